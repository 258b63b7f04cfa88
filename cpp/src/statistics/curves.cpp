#include "statistics/curves.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "hcvm/statistics.hpp"

namespace hcvm::statistics {
namespace {

/// Beyond this k r a fine bin spans a good part of a wave, and its pairs cancel.
constexpr double largest_phase = 4000;
/// Of the peaks of the scan, so many are refined, if they have this share of the highest.
constexpr std::size_t peaks_refined = 5;
constexpr double rival_share = 0.7;
/// In radians per frame. A correlation that flips its sign at every frame has about 4.
constexpr double highest_frequency = 16;

/// C(k, 0) - 1 at any k, from the filled bins of one histogram.
class StaticCorrelation {
public:
    StaticCorrelation(int dim, const std::vector<double>& r, const std::vector<double>& weights)
        : dim_(dim) {
        for (std::size_t bin = 0; bin < r.size(); ++bin) {
            if (weights[bin] == 0) continue;
            r_.push_back(r[bin]);
            weights_.push_back(weights[bin]);
        }
    }

    Peak at(double k) const {
        const auto end = std::lower_bound(r_.begin(), r_.end(), largest_phase / k);
        return {k, radial_transform(dim_, k, r_.data(), weights_.data(), end - r_.begin())};
    }

    /// A value that no larger wavenumber exceeds.
    double bound_beyond(double k) const {
        double bound = 0.0;
        for (std::size_t bin = 0; bin < r_.size(); ++bin) {
            const double phase = std::max(k * r_[bin], 1e-9);
            const double envelope = dim_ == 3 ? 1 / phase : std::sqrt(2 / (M_PI * phase));
            bound += std::abs(weights_[bin]) * std::min(envelope, 1.0);
        }
        return bound;
    }

    double shortest_distance() const {
        const auto first = std::upper_bound(r_.begin(), r_.end(), 0.0);
        return first == r_.end() ? 1.0 : std::min(*first, 1.0);
    }

private:
    int dim_;
    std::vector<double> r_;
    std::vector<double> weights_;
};

Peak higher(const Peak& a, const Peak& b) { return b.height > a.height ? b : a; }

/// A step in k that resolves the fastest ripple, of period 2 pi, until it has faded.
double scan_step(double k) { return std::max(0.5, 0.01 * k); }

/// Samples upward until no higher peak can follow, and returns the local maxima, highest first.
std::vector<Peak> scan(const StaticCorrelation& correlation, double largest_k) {
    std::vector<Peak> grid = {correlation.at(1.0)};
    Peak best = grid[0];
    while (grid.back().k < largest_k && correlation.bound_beyond(grid.back().k) > best.height) {
        for (int i = 0; i < 32; ++i) {
            grid.push_back(correlation.at(grid.back().k + scan_step(grid.back().k)));
            best = higher(best, grid.back());
        }
    }
    std::vector<Peak> peaks;
    for (std::size_t i = 0; i < grid.size(); ++i) {
        const bool rises = i == 0 || grid[i].height >= grid[i - 1].height;
        const bool falls = i + 1 == grid.size() || grid[i].height >= grid[i + 1].height;
        if (rises && falls) peaks.push_back(grid[i]);
    }
    std::sort(peaks.begin(), peaks.end(), [](const Peak& a, const Peak& b) {
        return a.height > b.height || (a.height == b.height && a.k < b.k);
    });
    return peaks;
}

/// The maximum that lies within a step of the scan from `peak`.
Peak climb(const StaticCorrelation& correlation, Peak peak) {
    double step = scan_step(peak.k);
    while (step > 1e-5 * peak.k) {
        step /= 2;
        peak = higher(higher(peak, correlation.at(peak.k - step)), correlation.at(peak.k + step));
    }
    return peak;
}

/// The integral of y(t) sin(frequency t) dt / t, with y linear between the samples.
double sine_weighted_integral(const std::vector<double>& t, const std::vector<double>& y,
                              double frequency) {
    double sum = 0.0;
    double integral_before = 0.0;
    double cosine_before = 1.0;
    for (std::size_t i = 1; i < t.size(); ++i) {
        const double x = t[i] * frequency;
        const double slope = (y[i] - y[i - 1]) / ((t[i] - t[i - 1]) * frequency);
        const double integral = sine_integral(x);
        const double cosine = std::cos(x);
        sum += (y[i] - slope * x) * (integral - integral_before) - slope * (cosine - cosine_before);
        integral_before = integral;
        cosine_before = cosine;
    }
    return sum;
}

}  // namespace

double first_zero(const std::vector<double>& r, const std::vector<double>& values,
                  const std::vector<double>& within) {
    for (std::size_t i = 0; i + 1 < values.size(); ++i) {
        if (!(values[i] > 0 && values[i + 1] <= 0)) continue;
        // A few close pairs may be negative by chance, but a far bin may be positive by chance too.
        if (!(within[i] > 0)) break;
        return r[i] + (r[i + 1] - r[i]) * values[i] / (values[i] - values[i + 1]);
    }
    return not_a_number;
}

Peak highest_peak(int dim, const std::vector<double>& r, const std::vector<double>& weights,
                  double largest_k) {
    const StaticCorrelation correlation(dim, r, weights);
    // By then even the closest pair has had its own peak.
    const auto peaks = scan(correlation, std::min(largest_k, 10 / correlation.shortest_distance()));
    if (peaks.empty()) return {};
    Peak best = climb(correlation, peaks[0]);
    for (std::size_t i = 1; i < std::min(peaks.size(), peaks_refined); ++i) {
        if (peaks[0].height > 0 && peaks[i].height < rival_share * peaks[0].height) break;
        best = higher(best, climb(correlation, peaks[i]));
    }
    return {best.k, 1 + best.height};
}

double sine_integral(double x) {
    if (x < 6) {
        double term = x;
        double sum = x;
        for (double n = 3; std::abs(term) > 1e-17 * sum; n += 2) {
            term *= -x * x / (n * (n - 1));
            sum += term / n;
        }
        return sum;
    }
    // The continued fraction of exp(i x) E1(i x) = 1 / (1 + i x - 1 / (3 + i x - 4 / ...)).
    double real = 0.0;
    double imaginary = 0.0;
    for (int n = 3 + static_cast<int>(190 / x); n >= 0; --n) {
        const double a = 2 * n + 1 - real;
        const double b = x - imaginary;
        const double scale = std::max(n * n, 1) / (a * a + b * b);
        real = a * scale;
        imaginary = -b * scale;
    }
    return M_PI / 2 + imaginary * std::cos(x) - real * std::sin(x);
}

Relaxation solve_relaxation(const std::vector<double>& lags, const std::vector<double>& values,
                            double near) {
    using Fault = Relaxation::Fault;
    const double spacing = lags.size() > 1 ? lags[1] : 0.0;
    const auto found = [&](double time, Fault fault) {
        return Relaxation{time, fault, lags.back(), spacing};
    };
    if (!(values[0] > 1e-12)) return found(not_a_number, Fault::vanishes);
    if (spacing == 0) return found(not_a_number, Fault::too_short);
    const auto excess = [&](double frequency) {
        return sine_weighted_integral(lags, values, frequency) / values[0] - M_PI / 4;
    };
    double low = 4 / lags.back();
    if (low < 0.8 / near && excess(0.8 / near) < 0) low = 0.8 / near;
    double below = excess(low);
    if (!(below < 0)) return found(not_a_number, Fault::too_short);
    double high = 1.1 * low;
    double above = excess(high);
    while (above < 0) {
        if (high * spacing > highest_frequency) return found(not_a_number, Fault::no_solution);
        low = high;
        below = above;
        high *= 1.1;
        above = excess(high);
    }
    // The Illinois form of the secant method keeps the root between the two ends.
    while (std::abs(high - low) > 1e-11 * low && above != 0) {
        const double middle = high - above * (high - low) / (above - below);
        const double there = excess(middle);
        if ((there < 0) != (above < 0)) {
            low = high;
            below = above;
        } else {
            below /= 2;
        }
        high = middle;
        above = there;
    }
    return found(1 / high, high * spacing <= 1 ? Fault::none : Fault::below_spacing);
}

}  // namespace hcvm::statistics
