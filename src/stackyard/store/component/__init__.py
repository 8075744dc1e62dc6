"""A component's instance: what crosses its boundary, and how.

blueprint   all that a component's instances share
boundary    the steps that the adapters call, and the state that is not in a core instance
passing     the steps that carry a `message` across, as its `crossing` directs
lifting     from a guest's memory to Python's values
lowering    from Python's values to a `parcel`, which is then laid in a guest's memory
converters  keeps the one of those that each type has, and `memory` checks each range that they touch
fitting     reads values that are not in their plainest form; `strings` has the encodings
flattening  between the layout in memory and core values
handles     each guest's table of resources, and `resources` the host's objects for them
imports     what the host gives
instance    making one, and what the host gets
"""
