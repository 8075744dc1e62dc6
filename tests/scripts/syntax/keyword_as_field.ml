let trip = {"class": "first"};
trip.in = true;
print [trip.class, trip["in"]]; // expect: ["first", true]
