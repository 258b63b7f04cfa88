#pragma once

#include <cstddef>

#include "hcvm/statistics.hpp"
#include "support/isa.hpp"

namespace hcvm {
namespace statistics {

/// The most pairs in a `Terms`: their particles stay in the first-level cache.
inline constexpr std::size_t block = 256;

/// The squared distances and the products phi_i . phi_j of some pairs. Zeros follow them up to a
/// multiple of 8.
struct Terms {
    alignas(64) double squares[block + 8];
    alignas(64) double products[block + 8];
    std::size_t count = 0;
};

/// A fine bin is given by the exponent and the leading bits of the squared distance.
inline constexpr int fine_bits = 10;
inline constexpr int fine_octaves = 48;
inline constexpr std::size_t fine_bins = std::size_t{fine_octaves} << fine_bits;

/// Copies of an equal bin that take turns, so that an addition need not wait for the last one.
inline constexpr std::size_t bin_copies = 4;

struct Kernels {
    /// Pairs particle `i` of `field` with `count` particles of `other`, from `first` on.
    /// `box` is null, or has the periodic lengths.
    void (*pair_up)(const Field& field, std::size_t i, const Field& other, std::size_t first,
                    std::size_t count, const double* box, Terms& terms);
    double (*largest_square)(const Terms& terms);
    double (*sum_below)(const Terms& terms, double square);
    /// Adds to a sum and a count in one of the copies of the bin `scale` times the distance.
    void (*add_to_equal_bins)(const Terms& terms, double scale, std::size_t bins, double* copies);
    /// `scale` times a squared distance must not be much above 1.
    void (*add_to_fine_bins)(const Terms& terms, double scale, double* bins);
    /// The sum of the products, each times K(k distance).
    double (*transform)(const Terms& terms, int dim, double k);
    /// Adds the real and imaginary parts of `dim` amplitudes of `count` particles to `sums`.
    void (*add_amplitudes)(const Field& field, std::size_t first, std::size_t count,
                           const double* wave_vector, double* sums);
};

const Kernels& active_kernels();

/// Throws std::invalid_argument unless the field has 2 or 3 dimensions.
void validate(const Field& field);

}  // namespace statistics

HCVM_DECLARE_PER_ISA(const statistics::Kernels& statistics_kernels())

}  // namespace hcvm
