#pragma once

#include <cstddef>
#include <cstdint>

namespace hcvm {

/// A particle's place in an array. `max_particles` leaves room for sums of two.
using Index = std::uint32_t;

/// The widest vector, in floats. Kernels work on whole blocks of this many particles.
inline constexpr Index block_size = 16;

/// The particles that go through the neighbour sum and the update together, within the L1 cache.
inline constexpr Index chunk_size = 256;

/// One array per axis. It has no member functions, so that kernels of any instruction set can
/// share it. The arrays have room for two blocks beyond their last whole one.
template <class T>
struct Columns {
    T* axis[3];
};

/// The corners of a bounding box.
struct Bounds {
    double low[3];
    double high[3];
};

}  // namespace hcvm
