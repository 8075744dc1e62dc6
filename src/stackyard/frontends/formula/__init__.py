"""From a formula, in the manner of SQL and spreadsheets, to the tree that MiniLang's compiler takes."""
