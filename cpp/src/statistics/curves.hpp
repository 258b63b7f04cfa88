#pragma once

// The numbers that are read off the correlation functions.

#include <cstddef>
#include <limits>
#include <vector>

namespace hcvm::statistics {

inline constexpr double not_a_number = std::numeric_limits<double>::quiet_NaN();

/// Where the line through C(r) first falls to zero from a correlated range, or NaN. `within` is
/// the sum of the products up to the end of each bin.
double first_zero(const std::vector<double>& r, const std::vector<double>& values,
                  const std::vector<double>& within);

struct Peak {
    double k = not_a_number;
    double height = not_a_number;
};

/// The highest peak, to 0.1% in k, of C(k, 0) = 1 + the sum of weights K(k r), from k = 1 up to
/// `largest_k`. The distances `r` rise, up to about 1.
Peak highest_peak(int dim, const std::vector<double>& r, const std::vector<double>& weights,
                  double largest_k);

struct Relaxation {
    /// `below_spacing` is only a doubt. With the others, the time is NaN.
    enum class Fault {
        none,
        below_spacing,
        vanishes,
        too_short,
        no_solution,
        uneven,
        not_followed
    };

    double time = not_a_number;
    Fault fault = Fault::none;
    double last_lag = 0.0;
    double spacing = 0.0;  ///< The first lag above 0.
};

/// Solves integral of [C(t) / C(0)] sin(t / tau) dt / t = pi / 4 for the largest tau, with C linear
/// between the samples. `near` is NaN, or the tau of a similar curve, which shortens the search.
///
/// The lags rise from 0, and must reach 4 tau. An exponential then loses under 1% to the end of the
/// integral, whereas a short series gives a tau even for a correlation that never decays.
Relaxation solve_relaxation(const std::vector<double>& lags, const std::vector<double>& values,
                            double near = not_a_number);

/// Whether frames that all lie on one clock are still too uneven for a tau, as at doubling
/// intervals. Of the `gaps` between them, which add up to `ticks`, `adjacent` are one tick long.
inline bool too_few_adjacent(double adjacent, double gaps, double ticks) {
    if (2 * adjacent >= gaps) return false;
    // Frames that are lost at random leave about gaps^2 / ticks adjacent ones. Growing intervals
    // leave more, but all at the start.
    return adjacent < 10 || (adjacent < 100 && adjacent * ticks > 4 * gaps * gaps);
}

/// The integral of sin(t) / t from 0 to x >= 0.
double sine_integral(double x);

}  // namespace hcvm::statistics
