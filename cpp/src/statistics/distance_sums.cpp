#include "statistics/distance_sums.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

#include "hcvm/statistics.hpp"
#include "statistics/box_waves.hpp"
#include "statistics/mesh.hpp"

namespace hcvm::statistics {
namespace {

constexpr std::size_t bins = DistanceSums::bins;
/// The bins reach this many radii, which leaves room for what a mesh blurs beyond the diameter.
constexpr double radii_covered = 2.6;
/// So many bins reach half of a box's side. The others take what a mesh blurs across that.
constexpr double bins_in_half_box = 1600;
/// Closer than this many cells, a mesh cannot tell a zero of C(r) from its own ripples.
constexpr double blurred_cells = 2;

/// A row's sum over the pairs closer than any distance.
class SumWithin {
public:
    SumWithin(const DistanceSums& sums, DistanceSums::Row row)
        : width_(sums.width), up_to_(bins + 1) {
        const double* first = &sums.rows[row * bins];
        std::partial_sum(first, first + bins, up_to_.begin() + 1);
    }

    double operator()(double r) const {
        const double place = r / width_;
        if (!(place < bins)) return std::isnan(place) ? not_a_number : up_to_.back();
        const auto bin = static_cast<std::size_t>(place);
        return up_to_[bin] + (place - static_cast<double>(bin)) * (up_to_[bin + 1] - up_to_[bin]);
    }

private:
    double width_;
    std::vector<double> up_to_;
};

struct EqualBins {
    std::vector<double> r;
    std::vector<double> products;
    std::vector<double> pairs;
    std::vector<bool> resolved;
};

EqualBins in_equal_bins(const DistanceSums& sums, std::size_t count) {
    const SumWithin products(sums, DistanceSums::products);
    const SumWithin pairs(sums, DistanceSums::pairs);
    const double width = sums.largest / static_cast<double>(count);
    EqualBins equal;
    for (std::size_t bin = 0; bin < count; ++bin) {
        const double inner = static_cast<double>(bin) * width;
        const bool endless = bin + 1 == count && sums.box.is_open();
        const double outer = endless ? unbounded : static_cast<double>(bin + 1) * width;
        equal.r.push_back((static_cast<double>(bin) + 0.5) * width);
        equal.products.push_back(products(outer) - products(inner));
        equal.pairs.push_back(pairs(outer) - pairs(inner));
    }
    // On a mesh, the ripples of full bins swamp the few pairs of an almost empty one.
    const double fullest = *std::max_element(equal.pairs.begin(), equal.pairs.end());
    const double fewest = sums.cells > 0 ? 1e-3 * fullest : 0.0;
    for (std::size_t bin = 0; bin < count; ++bin) {
        const bool sharp = equal.r[bin] > blurred_cells * sums.cells / sums.frames;
        equal.resolved.push_back(sharp && equal.pairs[bin] > fewest);
    }
    return equal;
}

/// The middles of the bins, in units of `length`.
std::vector<double> bin_middles(double width, double length) {
    std::vector<double> r(bins);
    for (std::size_t bin = 0; bin < bins; ++bin)
        r[bin] = (static_cast<double>(bin) + 0.5) * width / length;
    return r;
}

}  // namespace

DistanceSums::Added DistanceSums::add(const Fluctuations& frame) {
    const StateView& state = frame.state();
    double farthest = largest;
    double needed = 0.0;
    if (state.box.is_open()) {
        if (2 * frame.largest_radius() > largest) farthest = std::max(largest, frame.diameter());
        const double reach = std::max(frame.largest_radius(), smallest_radius);
        needed = std::max(width, std::exp2(std::ceil(std::log2(radii_covered * reach / bins))));
    } else {
        farthest = *std::min_element(state.box.length.begin(), state.box.length.end()) / 2;
        needed = farthest / bins_in_half_box;
    }
    FramePairs found = sum_frame_pairs(frame, needed, bins);
    const double merged = width > 0 ? std::min<double>(needed / width, bins) : 1.0;
    Added added{found.products, std::move(found.spectrum), static_cast<std::size_t>(merged)};
    added.rows.insert(added.rows.end(), found.counts.begin(), found.counts.end());
    for (const double product : found.products) {
        added.rows.push_back(product * (2 / static_cast<double>(frame.size())));
    }

    for (std::size_t i = 0; added.merged > 1 && i < rows.size(); ++i) {
        const double sum = std::exchange(rows[i], 0.0);
        rows[i - i % bins + i % bins / added.merged] += sum;
    }
    for (std::size_t i = 0; i < rows.size(); ++i) rows[i] += added.rows[i];
    if (frames == 0 || added.spectrum.size() < spectrum.size())
        spectrum.resize(added.spectrum.size());
    for (std::size_t i = 0; i < spectrum.size(); ++i) spectrum[i] += added.spectrum[i];
    dim = state.dim;
    box = state.box;
    width = needed;
    largest = farthest;
    frames += 1;
    cells += found.cell;
    return added;
}

SpatialCurve DistanceSums::spatial(std::size_t equal_bins) const {
    EqualBins equal = in_equal_bins(*this, equal_bins);
    for (std::size_t bin = 0; bin < equal_bins; ++bin) {
        equal.products[bin] /= equal.resolved[bin] ? equal.pairs[bin] : not_a_number;
    }
    return {equal.r, equal.products, equal.pairs};
}

double DistanceSums::first_zero(std::size_t equal_bins) const {
    const EqualBins equal = in_equal_bins(*this, equal_bins);
    const std::size_t sharp =
        std::find(equal.resolved.begin(), equal.resolved.end(), true) - equal.resolved.begin();
    if (sharp == equal_bins) return not_a_number;
    // A zero within the blur lies after the last bin that is positive there.
    std::size_t first = sharp;
    for (std::size_t bin = 0; bin <= sharp; ++bin) {
        if (equal.products[bin] > 0 && equal.pairs[bin] > 0) first = bin;
    }
    std::vector<double> r;
    std::vector<double> values;
    std::vector<double> within;
    double sum = 0.0;
    for (std::size_t bin = 0; bin < equal_bins; ++bin) {
        sum += equal.products[bin];
        if (!(bin >= sharp ? equal.resolved[bin] : bin >= first && equal.pairs[bin] > 0)) continue;
        r.push_back(equal.r[bin]);
        values.push_back(equal.products[bin] / equal.pairs[bin]);
        within.push_back(sum);
    }
    return statistics::first_zero(r, values, within);
}

double DistanceSums::susceptibility(double first_zero) const {
    return SumWithin(*this, per_particle)(first_zero) / frames;
}

double DistanceSums::static_correlation(double k) const {
    const std::vector<double> r = bin_middles(1.0, 1.0);
    return 1 +
           radial_transform(dim, k * width, r.data(), &rows[per_particle * bins], bins) / frames;
}

Peak DistanceSums::peak(double largest_k) const {
    if (!box.is_open()) {
        const auto highest = std::max_element(spectrum.begin(), spectrum.end());
        if (highest == spectrum.end()) return {};
        const auto shell = static_cast<double>(highest - spectrum.begin() + 1);
        return {shell * BoxWaves(box, dim).unit(), *highest / frames};
    }
    const double extent = std::max(largest, width);
    std::vector<double> weights(bins);
    for (std::size_t bin = 0; bin < bins; ++bin)
        weights[bin] = rows[per_particle * bins + bin] / frames;
    const Peak found = highest_peak(dim, bin_middles(width, extent), weights,
                                    std::min(largest_k, 0.5 / width) * extent);
    return {found.k / extent, found.height};
}

double DistanceSums::resolution() const { return std::max(cells / frames, 2 * width); }

bool DistanceSums::blurs(double first_zero, double k) const {
    const double cell = resolution();
    const SumWithin count(*this, pairs);
    const bool clumped = count(2 * cell) > 0.15 * count(unbounded);
    return first_zero < 3 * cell || k * cell > passed_phase || clumped;
}

}  // namespace hcvm::statistics
