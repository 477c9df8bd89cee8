import numpy as np

from idimodel.execution.shipment import pack, unpack


def test_arrays_are_shared_with_the_cargo():
    cargo, layout = pack({"values": np.arange(5.0)})
    values = unpack(cargo, layout)["values"]
    assert values.tolist() == [0, 1, 2, 3, 4]
    assert np.shares_memory(values, cargo)


def test_cargo_that_arrives_at_an_odd_address_still_gives_aligned_arrays():
    cargo, layout = pack({"values": np.arange(5.0)})
    shifted = np.concatenate([np.zeros(3, np.uint8), cargo])[3:]
    values = unpack(shifted, layout)["values"]
    assert values.tolist() == [0, 1, 2, 3, 4]
    assert values.flags.aligned
