fn group_by(list, key_of) {
  _expect_list("group_by", list);
  let groups = {};
  for (item in list) _add_to_group(groups, key_of(item), item);
  return groups;
}
