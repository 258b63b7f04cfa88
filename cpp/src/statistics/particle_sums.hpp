#pragma once

#include <Eigen/Core>
#include <cstddef>
#include <type_traits>
#include <utility>
#include <vector>

#include "hcvm/state.hpp"
#include "support/parallel.hpp"

namespace hcvm::statistics {

/// A vector of either dimension: in 2D the third component is zero.
using Vector = Eigen::Vector3d;
using Matrix = Eigen::Matrix3d;

inline Vector row_of(const double* rows, int dim, std::size_t i) {
    const double* row = rows + i * dim;
    return {row[0], row[1], dim == 3 ? row[2] : 0.0};
}

/// Calls `add(sum, position, velocity)` for each particle, on a `Sum` for each chunk, and merges
/// those in their order, so that the threads cannot change the result.
template <class Sum, class Add>
Sum sum_particles(const StateView& state, int threads, const Add& add) {
    constexpr std::size_t chunk = std::size_t{1} << 15;
    const auto sum_of = [&](std::size_t begin, std::size_t end) __attribute__((flatten)) {
        Sum sum;
        const auto add_all = [&](auto dim) {
            for (std::size_t i = begin; i < end; ++i) {
                add(sum, row_of(state.positions, dim, i), row_of(state.velocities, dim, i));
            }
        };
        state.dim == 3 ? add_all(std::integral_constant<int, 3>())
                       : add_all(std::integral_constant<int, 2>());
        // Returned by name, it would be summed in the caller's memory and not in registers.
        return Sum(std::move(sum));
    };
    if (state.n <= chunk) return sum_of(0, state.n);
    std::vector<Sum> sums((state.n + chunk - 1) / chunk);
    parallel_chunks(threads, state.n, chunk, [&](std::size_t begin, std::size_t end, int) {
        sums[begin / chunk] = sum_of(begin, end);
    });
    for (std::size_t next = 1; next < sums.size(); ++next) sums[0].merge(sums[next]);
    return sums[0];
}

}  // namespace hcvm::statistics
