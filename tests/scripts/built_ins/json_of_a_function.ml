to_json([len]); // expect runtime error: function
