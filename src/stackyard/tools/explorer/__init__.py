"""`mlr explore`: records a run, and writes it into a page that plays it back. `page/` has the page itself."""
