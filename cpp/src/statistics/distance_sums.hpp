#pragma once

#include <cstddef>
#include <vector>

#include "statistics/curves.hpp"
#include "statistics/frame_pairs.hpp"

namespace hcvm::statistics {

/// C(r) in equal bins. It is NaN where a mesh blurs it.
struct SpatialCurve {
    std::vector<double> r;
    std::vector<double> values;
    std::vector<double> pairs;
};

/// Sums over the pairs of many frames, in fine bins of distance. They give all single-time numbers.
/// The bins double in width whenever the swarm outgrows them.
struct DistanceSums {
    static constexpr std::size_t bins = 2048;
    /// The sums of phi_i . phi_j and of 1 over i < j, and of phi_i . phi_j / N over i != j.
    enum Row { products, pairs, per_particle, row_count };

    /// What one frame has added, and how many of the earlier bins became one before that.
    struct Added {
        std::vector<double> rows;
        std::vector<double> spectrum;
        std::size_t merged;
    };
    Added add(const Fluctuations& frame);

    SpatialCurve spatial(std::size_t equal_bins) const;
    /// The first zero of that C(r), or NaN.
    double first_zero(std::size_t equal_bins) const;
    double susceptibility(double first_zero) const;
    /// C(k, 0) in open space.
    double static_correlation(double k) const;
    /// k_c, and C(k_c, 0). The search may end at `largest_k`.
    Peak peak(double largest_k = unbounded) const;

    /// The size of the mesh's cells, or of two bins if that is more.
    double resolution() const;
    /// Whether the first zero, k_c or the swarm's clumps are too fine for that. Either may be NaN.
    bool blurs(double first_zero, double k) const;

    int dim = 0;
    PeriodicBox box;
    double width = 0.0;    ///< Of a bin.
    double largest = 0.0;  ///< The largest distance so far. In a box, half of its shortest side.
    double frames = 0.0;
    double cells = 0.0;  ///< The sum over the frames of the size of their mesh's cells.
    std::vector<double> rows = std::vector<double>(row_count * bins);
    /// In a box, the sum of C(k, 0) on the shells 1, 2, ... that every frame had.
    std::vector<double> spectrum;
};

}  // namespace hcvm::statistics
