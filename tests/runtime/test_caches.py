"""The ways that crowded sites share do not keep shapes alive, so they must not outlast them either."""

import pytest
from expectations import TIERS, make_vm

CLASSES_THAT_COME_AND_GO = """
    fn make(n) {
      class Thing {
        init() {
          if (n % 3 > 0) this.first = -1;
          if (n % 3 > 1) this.second = -2;
          this.value = n;
        }
        twice() { return 2 * n; }
      }
      return Thing();
    }
    fn check(n) {
      let thing = make(n);
      thing.value += 1;
      return thing.value + thing.twice();
    }
    sum(map(range(3000), check))"""


@pytest.mark.parametrize("tier", TIERS)
def test_a_shape_at_the_address_of_a_dead_one_is_not_taken_for_it(tier):
    assert make_vm(tier).run(CLASSES_THAT_COME_AND_GO) == sum(3 * n + 1 for n in range(3000))
