#pragma once

#include <cstddef>
#include <vector>

#include "statistics/fluctuations.hpp"

namespace hcvm::statistics {

/// One frame's sums over its pairs i < j, in equal bins of distance.
struct FramePairs {
    std::vector<double> products;  ///< Of phi_i . phi_j.
    std::vector<double> counts;
    std::vector<double> spectrum;  ///< In a box, C(k, 0) on the shells 1, 2, ...
    double cell = 0.0;             ///< The size of the mesh's cells, or 0 without a mesh.
};

/// Takes O(N): a large frame goes through a mesh, and a small one pair by pair. In a box, the
/// pairs near the end of the last bin and beyond it are not reliable.
FramePairs sum_frame_pairs(const Fluctuations& frame, double width, std::size_t bins);

}  // namespace hcvm::statistics
