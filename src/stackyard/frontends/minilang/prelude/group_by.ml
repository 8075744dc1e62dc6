fn group_by(list, key_of) {
  _expect_list("group_by", list);
  let groups = {};
  for (item in list) push(groups[key_of(item)] ??= [], item);
  return groups;
}
