let list = [2];
push(list, 4);
insert(list, 0, 1);
insert(list, 2, 3);
insert(list, 4, 5);
print list; // expect: [1, 2, 3, 4, 5]
print pop(list); // expect: 5
remove(list, 0);
print list; // expect: [2, 3, 4]
