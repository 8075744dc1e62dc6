"""The plug-in. componentize-py makes the module `wit_world` from world.wit."""

import wit_world
from componentize_py_types import Err

COUPONS = {"SPRING": 0.1}


class WitWorld(wit_world.WitWorld):
    def quote(self, order: wit_world.Order) -> wit_world.Offer:
        total, notes = 0.0, []
        for item in order.items:
            count = min(item.count, wit_world.in_stock(item.name))
            if count < item.count:
                notes.append(f"only {count} of {item.name}")
            total += count * item.unit_price
        if order.coupon is not None and order.coupon not in COUPONS:
            raise Err(f"sorry, {order.customer}: there is no coupon {order.coupon}")
        return wit_world.Offer(round(total * (1 - COUPONS.get(order.coupon, 0)), 2), notes)
