#pragma once

#include <complex>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <vector>

#include "hcvm/box.hpp"

/// The sums behind a swarm's correlation functions. None stores anything per pair, and none
/// depends on the number of threads. K(x) is sin(x) / x in 3D and J0(x) in 2D.
namespace hcvm::statistics {

inline constexpr std::size_t max_bins = 1'000'000;

/// Particles that each carry a vector phi, in the caller's memory: 2 `dim` rows of `n` numbers,
/// first the coordinates and then the components of phi.
struct Field {
    std::size_t n = 0;
    int dim = 0;
    const double* rows = nullptr;
};

/// The pairs (i, j) of a field with i < j < stops[i]. Stops let one field hold many frames, and
/// leave out the pairs that cannot matter.
struct Pairs {
    Field field;
    const std::int64_t* stops = nullptr;
    PeriodicBox box{};  ///< Distances are to the nearest image. The positions must lie in it.
};

struct Execution {
    int threads = 0;  ///< 0 means the default of `build_info()`.
    /// Called from the calling thread many times a second, with the share of the work that is
    /// done. An exception from it ends the sum.
    std::function<void(double)> progress;
};

double largest_distance(const Pairs& pairs, const Execution& execution = {});

/// The sum of phi_i . phi_j over the pairs closer than `distance`.
double sum_within(const Pairs& pairs, double distance, const Execution& execution = {});

/// For each of `bins` equal bins from 0 to `largest`, the sum of phi_i . phi_j and then the
/// number of pairs. A pair on an edge belongs to the upper bin, and the last bin has no end.
std::vector<double> equal_histogram(const Pairs& pairs, double largest, std::size_t bins,
                                    const Execution& execution = {});

/// The sums of phi_i . phi_j in bins that are at most 0.05% wide, for distances up to `largest`.
/// The first bin holds everything below 1e-7 `largest`.
std::vector<double> fine_histogram(const Pairs& pairs, double largest,
                                   const Execution& execution = {});

/// The middles of those bins, in units of `largest`, and 0 for the first.
std::vector<double> fine_histogram_distances();

/// The sum of weights[b] K(k distances[b]) over `count` terms.
double radial_transform(int dim, double k, const double* distances, const double* weights,
                        std::size_t count);

/// The sum of K(k r_ij) phi_i . phi_j over all i of `field` and all j of another field, for each
/// of `count` others of the same shape that lie one after another from `others`.
std::vector<double> cross_sums(const Field& field, const double* others, std::size_t count,
                               double k, const Execution& execution = {});

/// The sum of phi_j exp(i q . x_j), `dim` components for each of the `count` wave vectors q,
/// which are the rows of `wave_vectors`.
std::vector<std::complex<double>> amplitudes(const Field& field, const double* wave_vectors,
                                             std::size_t count, const Execution& execution = {});

}  // namespace hcvm::statistics
