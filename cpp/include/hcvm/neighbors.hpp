#pragma once

#include <cstddef>
#include <cstdint>

#include "hcvm/state.hpp"

namespace hcvm {

/// Sums the velocities within `r0` of each particle, its own included, into the row-major
/// n x dim array `sums`, and writes the number of terms to `counts`.
/// Distances are to the nearest image in the state's box, which must be at least 2 `r0` long unless
/// `r0` is infinite. O(N) memory, wherever the particles are and however large the box.
///
/// If `nearest` is not 0, the neighbours are the particle and that many nearest others, whatever
/// `r0` is. Of two at the same distance, the one with the lower index is nearer.
void neighbor_sum(const StateView& state, double r0, double* sums, std::int64_t* counts,
                  int threads = 0, std::size_t nearest = 0);

}  // namespace hcvm
