#include "statistics/strays.hpp"

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <cstring>
#include <stdexcept>

namespace hcvm::statistics {
namespace {

constexpr double fewest_positions = 20;
/// The swarm's edge is the distance within which all but this share of the positions lie.
constexpr double outer_share = 0.02;
/// Strays lie this many times as far out as the edge, and the gap before them is this wide.
constexpr double far = 2.5;
constexpr double gap = 1.5;
/// A tail that reaches this far leaves the swarm too few bins, even if it has no gap.
constexpr double very_far = 10;
/// In a small swarm, a few detections that stay far away exceed the outer share. They need a
/// wider gap. There may be one in each frame, or up to three if that is a tenth of the positions.
constexpr double lasting_frames = 5;
constexpr double lasting_gap = 5;
constexpr double lasting_per_frame = 3;
constexpr double lasting_share = 0.1;
constexpr double fewest_per_frame = 5;
/// A frame that is large as a whole, as at the start of a run, has no strays.
constexpr double beyond_median = 4;

constexpr std::size_t sample_size = 4093;
constexpr int bins_per_octave = 16;

/// The bin of the distance whose square is given: 16 log2(distance), rounded down.
int bin_of(double square) {
    // 2^(i / 8).
    constexpr double edges[] = {1.0905077326652577, 1.189207115002721,  1.2968395546510096,
                                1.4142135623730951, 1.5422108254079407, 1.681792830507429,
                                1.8340080864093424};
    std::uint64_t bits = 0;
    std::memcpy(&bits, &square, sizeof bits);
    int bin = (static_cast<int>(bits >> 52) - 1023) * (bins_per_octave / 2);
    bits = (bits & ((std::uint64_t{1} << 52) - 1)) | (std::uint64_t{1023} << 52);
    double mantissa = 0.0;
    std::memcpy(&mantissa, &bits, sizeof bits);
    for (const double edge : edges) bin += mantissa >= edge ? 1 : 0;
    return bin;
}

template <class Value>
double median_of(const StateView& state, const Value& value) {
    std::vector<double> values(std::min(state.n, sample_size));
    for (std::size_t i = 0; i < values.size(); ++i) {
        const std::size_t row = state.n > sample_size ? i * state.n / sample_size : i;
        values[i] = value(row_of(state.positions, state.dim, row));
    }
    const auto middle = values.begin() + static_cast<std::ptrdiff_t>(values.size() / 2);
    std::nth_element(values.begin(), middle, values.end());
    return *middle;
}

/// The first of the rising `radii` that is followed by a gap of `ratio` which ends beyond `least`.
double before_gap(const std::vector<double>& radii, double ratio, double least) {
    for (std::size_t i = 1; i < radii.size(); ++i) {
        if (radii[i] > ratio * radii[i - 1] && radii[i] > least) return radii[i - 1];
    }
    return unbounded;
}

}  // namespace

Vector median_position(const StateView& state) {
    Vector middle = Vector::Zero();
    for (int axis = 0; axis < state.dim; ++axis) {
        middle[axis] = median_of(state, [axis](const Vector& x) { return x[axis]; });
    }
    return middle;
}

void StraySurvey::add(const StateView& state) {
    if (!state.box.is_open()) return;
    const Vector middle = median_position(state);
    // Finding many bins before counting any lets the processor work ahead.
    constexpr std::size_t stretch = 256;
    for (std::size_t first = 0; first < state.n; first += stretch) {
        int bins[stretch];
        std::size_t count = 0;
        for (std::size_t i = first; i < std::min(first + stretch, state.n); ++i) {
            const double square = (row_of(state.positions, state.dim, i) - middle).squaredNorm();
            if (std::isnormal(square)) bins[count++] = bin_of(square);
        }
        if (count == 0) continue;
        int lowest = bins[0];
        int highest = bins[0];
        for (std::size_t i = 0; i < count; ++i) {
            lowest = std::min(lowest, bins[i]);
            highest = std::max(highest, bins[i]);
        }
        make_room(lowest, highest);
        for (std::size_t i = 0; i < count; ++i) counts_[bins[i] - first_bin_] += 1;
    }
    frames_ += 1;
    positions_ += static_cast<double>(state.n);
}

void StraySurvey::make_room(int lowest, int highest) {
    if (counts_.empty()) first_bin_ = lowest;
    if (lowest < first_bin_) {
        counts_.insert(counts_.begin(), first_bin_ - lowest, 0.0);
        first_bin_ = lowest;
    }
    counts_.resize(std::max<std::size_t>(counts_.size(), highest - first_bin_ + 1));
}

/// The outer ends of the filled bins, from the one beyond which at most `positions` lie. Empty if
/// all the others lie on the median.
std::vector<double> StraySurvey::outermost_radii(double positions) const {
    std::vector<double> radii;
    double beyond = 0;
    for (int place = static_cast<int>(counts_.size()) - 1; place >= 0; --place) {
        if (counts_[place] == 0) continue;
        radii.push_back(std::exp2(static_cast<double>(first_bin_ + place + 1) / bins_per_octave));
        beyond += counts_[place];
        if (beyond > positions) return {radii.rbegin(), radii.rend()};
    }
    return {};
}

double StraySurvey::limit() const {
    if (positions_ < fewest_positions) return unbounded;
    double limit = unbounded;
    if (const auto tail = outermost_radii(std::max(1.0, outer_share * positions_)); !tail.empty()) {
        limit = before_gap(tail, gap, far * tail[0]);
        if (tail.back() > very_far * tail[0]) limit = std::min(limit, far * tail[0]);
    }
    if (frames_ < lasting_frames || positions_ < fewest_per_frame * frames_) return limit;
    const double lasting =
        std::clamp(lasting_share * positions_, frames_, lasting_per_frame * frames_);
    return std::min(limit, before_gap(outermost_radii(lasting), lasting_gap, 0));
}

std::vector<double> StraySurvey::save() const {
    std::vector<double> saved = {frames_, positions_, static_cast<double>(first_bin_)};
    saved.insert(saved.end(), counts_.begin(), counts_.end());
    return saved;
}

void StraySurvey::restore(const std::vector<double>& saved) {
    if (saved.size() < 3 || !(saved[0] >= 0 && std::abs(saved[2]) <= 512 * bins_per_octave)) {
        throw std::invalid_argument("the saved distances of the strays are damaged");
    }
    frames_ = saved[0];
    positions_ = saved[1];
    first_bin_ = static_cast<int>(saved[2]);
    counts_.assign(saved.begin() + 3, saved.end());
}

StrayFence::StrayFence(const StateView& state, double limit) {
    if (limit == unbounded) return;
    middle_ = median_position(state);
    const double median =
        median_of(state, [&](const Vector& x) { return (x - middle_).squaredNorm(); });
    radius_squared_ = std::max(limit * limit, beyond_median * beyond_median * median);
}

}  // namespace hcvm::statistics
