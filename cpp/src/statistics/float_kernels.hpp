#pragma once

// The single-precision loops of the sums that take O(N) a frame.

#include <cstddef>

#include "support/isa.hpp"

namespace hcvm {
namespace statistics {

/// Every instruction set works on this many floats at once, and so gives the same bits.
inline constexpr std::size_t float_lanes = 8;

/// `multiply` works in tiles of this size, and reads the rows of its right factor in whole tiles.
inline constexpr std::size_t product_height = 4;
inline constexpr std::size_t product_width = 2 * float_lanes;

/// `weigh_rows` takes its rows in groups of this many.
inline constexpr std::size_t rows_per_group = 4;

/// out[i][j] is the sum over k < `depth` of left[k][i] right[k][j]. A stride is that of the rows.
struct TransposedProduct {
    const float* left;
    std::size_t left_stride;
    const float* right;
    std::size_t right_stride;
    float* out;
    std::size_t out_stride;
    std::size_t depth;
    std::size_t rows;
    std::size_t columns;
};

/// As a `Field`, with lengths in units of a bin. Each row has `float_lanes` numbers to spare.
struct PairRows {
    const float* values;
    std::size_t stride;
    std::size_t n;
    int dim;
    bool periodic;
    float sides[3];
    std::size_t bins;
};

/// Particles between the same two radial nodes.
struct HarmonicBatch {
    float directions[3][float_lanes];
    float carried[float_lanes][float_lanes];  ///< phi for the inner node, then for the outer.
};

/// Particles in a periodic box.
struct WaveBatch {
    float turns[3][float_lanes];  ///< The positions in units of the sides, from -1/2 to 1/2.
    float phi[3][float_lanes];
};

/// The whole waves along each side of a box.
struct WaveNumbers {
    int along[3];
};

struct FloatKernels {
    void (*multiply)(const TransposedProduct& product);
    /// Writes the weighted sum of `count` rows of `float_lanes` numbers.
    void (*weigh_rows)(const float* weights, const float* rows, std::size_t count, float* sum);
    /// Adds phi_i . phi_j and 1 to the two numbers of its bin in `table`, for each j above `i`.
    /// The last bin has no end.
    void (*add_pairs)(const PairRows& rows, std::size_t i, float* table);
    /// Adds Y_lm times what the batch carries to `float_lanes` sums for each l and m.
    /// `factors` has two numbers for each, and `scratch` room for as many as `sums`.
    void (*add_harmonics)(const HarmonicBatch& batch, int dim, int degree, const float* factors,
                          float* scratch, float* sums);
    /// Adds phi exp(i q . x) to 2 `dim` `float_lanes` sums for each wave. `highest` bounds their
    /// numbers, and `scratch` has room for 2 `float_lanes` (2 highest + 1) numbers an axis.
    void (*add_waves)(const WaveBatch& batch, int dim, const WaveNumbers* waves, std::size_t count,
                      const WaveNumbers& highest, float* scratch, float* sums);
};

const FloatKernels& active_float_kernels();

}  // namespace statistics

HCVM_DECLARE_PER_ISA(const statistics::FloatKernels& float_kernels())

}  // namespace hcvm
