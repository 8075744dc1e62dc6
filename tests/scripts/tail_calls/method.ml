class Walker { walk(n) { return n == 0 ? "home" : this.walk(n - 1); } }
print Walker().walk(200_000); // expect: home
