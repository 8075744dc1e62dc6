throw "broken";
