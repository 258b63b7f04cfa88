// How unevenly a flock fills its periodic box: number fluctuations, and the profile of its bands.

#include <algorithm>
#include <array>
#include <cmath>
#include <complex>
#include <functional>
#include <limits>
#include <stdexcept>

#include "observers/kinds.hpp"
#include "observers/saving.hpp"

namespace hcvm {
namespace {

using Shape = std::array<std::size_t, 3>;

constexpr double two_pi = 6.283185307179586;
/// The exponent is fitted to mean counts from the first of these to N over the second.
constexpr double least_fitted_count = 10;
constexpr double fewest_fitted_boxes = 50;
/// A longer box gets oblong sub-boxes, so that it still has large ones.
constexpr double most_square_boxes_in_a_row = 16;
/// A frame's profile is shifted in steps of this fraction of a bin.
constexpr std::size_t shifts_per_bin = 8;
/// The density changes far more slowly than the headings, which set the default cadence.
constexpr std::uint64_t least_default_every = 10;

std::size_t size_of(const Shape& shape) { return shape[0] * shape[1] * shape[2]; }

/// Which of `slices` equal slices of a periodic axis holds particle i.
std::size_t slice_of(const StateView& state, std::size_t i, int axis, std::size_t slices) {
    double position = state.positions[i * state.dim + axis];
    state.box.wrap(axis, position);
    const double place = (position / state.box.length[axis] + 0.5) * static_cast<double>(slices);
    return std::min(static_cast<std::size_t>(place), slices - 1);
}

/// The particles in equal sub-boxes, which are nearly square. An open axis is not divided.
class SubBoxes {
public:
    /// The shortest periodic axis has `divisions` of them.
    static Shape shape_for(const PeriodicBox& box, std::size_t divisions) {
        const double shortest = *std::min_element(box.length.begin(), box.length.end());
        Shape shape{1, 1, 1};
        for (int axis = 0; axis < 3; ++axis) {
            if (!box.is_periodic(axis)) continue;
            const double ratio = std::min(box.length[axis] / shortest, most_square_boxes_in_a_row);
            shape[axis] = divisions * static_cast<std::size_t>(std::lround(ratio));
        }
        return shape;
    }

    SubBoxes(const StateView& state, std::size_t divisions)
        : SubBoxes(shape_for(state.box, divisions)) {
        for (std::size_t i = 0; i < state.n; ++i) {
            std::size_t cell = 0;
            for (int axis = 0; axis < state.dim; ++axis) {
                if (shape_[axis] == 1) continue;
                cell = cell * shape_[axis] + slice_of(state, i, axis, shape_[axis]);
            }
            ++counts_[cell];
        }
    }

    /// Joins each `factor` sub-boxes along every divided axis.
    SubBoxes joined(std::size_t factor) const {
        Shape fewer = shape_;
        for (std::size_t& count : fewer) count = std::max<std::size_t>(count / factor, 1);
        SubBoxes larger(fewer);
        const std::uint32_t* count = counts_.data();
        for (std::size_t x = 0; x < shape_[0]; ++x) {
            for (std::size_t y = 0; y < shape_[1]; ++y) {
                std::uint32_t* row =
                    &larger.counts_[(x / factor * fewer[1] + y / factor) * fewer[2]];
                for (std::size_t z = 0; z < shape_[2]; ++z) row[z / factor] += *count++;
            }
        }
        return larger;
    }

    std::size_t size() const { return counts_.size(); }

    double variance_about(double mean) const {
        double sum = 0.0;
        for (const std::uint32_t count : counts_) sum += (count - mean) * (count - mean);
        return sum / static_cast<double>(size());
    }

private:
    explicit SubBoxes(const Shape& shape) : shape_(shape), counts_(size_of(shape)) {}

    Shape shape_;
    std::vector<std::uint32_t> counts_;
};

/// The most divisions of the form 3 * 2^k that leave a particle for each sub-box, and at least 3.
std::size_t finest_divisions(const StateView& state) {
    std::size_t divisions = 3;
    while (size_of(SubBoxes::shape_for(state.box, 2 * divisions)) <= state.n) divisions *= 2;
    return divisions;
}

/// The mean and the variance of the count, for all divisions 3 * 2^k and 2^k that `finest` holds.
std::vector<std::array<double, 2>> count_statistics(const StateView& state, std::size_t finest) {
    std::vector<std::array<double, 2>> found;
    const auto add_halvings = [&](SubBoxes boxes, std::size_t divisions) {
        for (; boxes.size() > 1; divisions /= 2) {
            const double mean = static_cast<double>(state.n) / static_cast<double>(boxes.size());
            found.push_back({mean, boxes.variance_about(mean)});
            if (divisions % 2 == 1) break;
            boxes = boxes.joined(2);
        }
    };
    SubBoxes boxes(state, finest);
    add_halvings(boxes.joined(3), finest / 3);
    add_halvings(std::move(boxes), finest);
    std::sort(found.begin(), found.end());
    return found;
}

struct Motion {
    int axis = -1;              ///< The periodic one that is nearest to the mean velocity.
    double along = 0.0;         ///< The polarization's component along it, with its sign.
    double polarization = 0.0;  ///< Its length.
};

Motion motion_of(const StateView& state) {
    std::array<double, 3> flow{};
    double speeds = 0.0;
    for (std::size_t i = 0; i < state.n; ++i) {
        double square = 0.0;
        for (int axis = 0; axis < state.dim; ++axis) {
            const double component = state.velocities[i * state.dim + axis];
            flow[axis] += component;
            square += component * component;
        }
        speeds += std::sqrt(square);
    }
    Motion motion;
    double square = 0.0;
    for (int axis = 0; axis < state.dim; ++axis) {
        const double share = speeds > 0 ? flow[axis] / speeds : flow[axis];
        square += share * share;
        if (!state.box.is_periodic(axis)) continue;
        if (motion.axis < 0 || std::abs(share) > std::abs(motion.along)) motion = {axis, share};
    }
    motion.polarization = std::sqrt(square);
    return motion;
}

/// The counts along an axis, with the crest of their longest wave in the middle.
std::vector<double> centred_counts(const StateView& state, int axis, std::size_t bins) {
    const std::size_t slices = bins * shifts_per_bin;
    std::vector<double> fine(slices);
    for (std::size_t i = 0; i < state.n; ++i) fine[slice_of(state, i, axis, slices)] += 1;

    const double angle = two_pi / static_cast<double>(slices);
    const std::complex<double> turn = std::polar(1.0, angle);
    std::complex<double> wave = 0.0;
    std::complex<double> phase = std::polar(1.0, angle / 2);
    for (const double count : fine) {
        wave += count * phase;
        phase *= turn;
    }
    // The trough lies half a box from the crest, and becomes the first slice.
    const auto trough = static_cast<std::size_t>(std::lround(std::arg(-wave) / angle + slices));
    std::vector<double> counts(bins);
    for (std::size_t slice = 0; slice < slices; ++slice) {
        counts[slice / shifts_per_bin] += fine[(trough + slice) % slices];
    }
    return counts;
}

class Density : public Observer {
public:
    explicit Density(std::uint64_t every) : Observer(every) {}

private:
    enum Column { frames, particles, profile_length, polarization, along_axis, columns };

    void check(int /*dim*/, const PeriodicBox& box) const override {
        if (box.is_open()) {
            throw std::invalid_argument(
                "Density needs a periodic box, and this swarm has none: "
                "stats.profiles gives the density of a trapped swarm");
        }
    }

    std::uint64_t choose_every(const StateView& state, const Model* model) const override {
        return std::max(default_every(state, model), model != nullptr ? least_default_every : 1);
    }

    void take(const Frame& frame) override {
        const StateView& state = frame.state;
        if (blocks().frames() == 0) {
            finest_ = finest_divisions(state);
            const double bins = std::clamp(std::sqrt(static_cast<double>(state.n)) / 2, 16., 512.);
            profile_.assign(std::size_t{1} << std::lround(std::log2(bins)), 0.0);
        }
        const auto statistics = count_statistics(state, finest_);
        const Motion motion = motion_of(state);
        std::vector<double> counts = centred_counts(state, motion.axis, profile_.size());
        if (motion.along < 0) std::reverse(counts.begin(), counts.end());

        double* sums = blocks().sums("density", columns);
        double* means = blocks().sums("means", statistics.size());
        double* variances = blocks().sums("variances", statistics.size());
        sums[frames] += 1;
        sums[particles] += static_cast<double>(state.n);
        sums[profile_length] += state.box.length[motion.axis];
        sums[polarization] += motion.polarization;
        sums[along_axis] += std::abs(motion.along);
        for (const auto& [mean, variance] : statistics) {
            *means++ += mean;
            *variances++ += variance;
        }
        std::transform(profile_.begin(), profile_.end(), counts.begin(), profile_.begin(),
                       std::plus<>());
        blocks().end_frame();
    }

    /// The slope of a least-squares line through the logarithms.
    Numbers evaluate(const Sums& all) const override {
        const std::vector<double>& sums = all.at("density");
        const std::vector<double>& means = all.at("means");
        constexpr double slack = 1 + 1e-9;  // For the rounding of the sums.
        double points = 0.0, x = 0.0, y = 0.0, xx = 0.0, xy = 0.0;
        for (std::size_t level = 0; level < means.size(); ++level) {
            if (means[level] * slack < least_fitted_count * sums.at(frames)) continue;
            if (means[level] > slack * sums.at(particles) / fewest_fitted_boxes) continue;
            const double log_mean = std::log(means[level] / sums.at(frames));
            const double log_variance = std::log(all.at("variances").at(level) / sums.at(frames));
            points += 1;
            x += log_mean;
            y += log_variance;
            xx += log_mean * log_mean;
            xy += log_mean * log_variance;
        }
        const double slope = (points * xy - x * y) / (points * xx - x * x);
        const bool found = points > 1 && std::isfinite(slope);
        return {{"number_exponent", found ? slope : std::numeric_limits<double>::quiet_NaN()}};
    }

    void save_own(SavedArrays& saved) const override {
        saved["divisions"] = list_of({static_cast<double>(finest_)});
        saved["profile"] = list_of(profile_);
    }
    void restore_own(const SavedArrays& saved) override {
        finest_ = saved_whole(saved_values(saved, "divisions", 1)[0], 3, max_particles);
        profile_ = saved_values(saved, "profile", 1);
        const std::size_t halvings = finest_ / 3;
        require_undamaged(finest_ % 3 == 0 && (halvings & (halvings - 1)) == 0);
        const Shape shape = SubBoxes::shape_for(box(), finest_);
        require_undamaged(1.0 * shape[0] * shape[1] * shape[2] <= max_particles);
    }

    // The first frame sets both sizes.
    std::size_t finest_ = 3;
    std::vector<double> profile_ = {0.0};
};

}  // namespace

std::unique_ptr<Observer> make_density(SettingsReader& settings) {
    return std::make_unique<Density>(settings.count("every", 0));
}

}  // namespace hcvm
