from_json("[1,"); // expect runtime error: JSON
