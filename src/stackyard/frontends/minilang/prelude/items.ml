fn items(container) {
  if (type(container) not in ["map", "list"]) assert(false, "items needs a map or a list, not ${type(container)}");
  let pairs = [];
  for (key, value in container) push(pairs, [key, value]);
  return pairs;
}
