// The correlations of the velocity fluctuations, in O(N) a frame. k_c is known only when the run is
// over, so C(k, t) is followed on several shells of k.

#include <algorithm>
#include <cmath>

#include "observers/correlation_sums.hpp"
#include "observers/kinds.hpp"
#include "observers/saving.hpp"
#include "statistics/box_waves.hpp"
#include "statistics/harmonics.hpp"
#include "support/buffer.hpp"

namespace hcvm {
namespace {

using namespace statistics;

constexpr std::size_t most_blocks = 64;
constexpr std::size_t equal_bins = 50;
constexpr std::size_t fewest_particles = 5;
/// At a cadence of its own choice, frames are so close that few of them need give C(r).
constexpr std::uint64_t frames_per_static = 16;

/// In open space the shells reach between these values of k times the root mean square radius.
/// The lowest lie far below any k_c, for a swarm that grows later.
constexpr double lowest_phase = 0.06;
constexpr double highest_phase = 4.5;
/// They follow a k_c beyond that, up to this k times the largest radius, in 2D and 3D.
constexpr double largest_phase[] = {160, 64};
/// At its own cadence, and after so many frames have given their pairs, it follows only the shells
/// where k_c may still end up: those within this share of the peak, or 1 / sqrt(frames) more.
constexpr double frames_to_settle = 32;
constexpr double near_peak = 0.04;
/// A frame whose radius differs from the mean by more than this factor gets all shells again.
constexpr double usual_radius = 1.4;
/// In a box it follows so many of the lowest shells, in 2D and 3D, and those beside k_c unless
/// they have too many waves.
constexpr int lowest_box_shells[] = {5, 2};
constexpr std::size_t most_waves = 400;

class Correlations : public Observer {
public:
    Correlations(std::uint64_t every, RemovedFlow removed)
        : Observer(every, most_blocks), own_cadence_(every == 0), removed_(removed) {}

private:
    void check(int dim, const PeriodicBox& box) const override {
        require_correlations_defined(dim, box, removed_);
    }

    void take(const Frame& frame) override {
        const std::optional<std::int64_t> number = sums_.clock.tick(frame.time);
        if (attached() && own_cadence_) stride_ = frames_per_static;
        const bool gives_pairs = blocks().frames() % stride_ == 0;
        if (gives_pairs) {
            survey_.add(frame.state);
            stray_limit_ = survey_.limit();
        }
        const Fluctuations field = fluctuations_of(frame);
        most_particles_ = std::max(most_particles_, frame.state.n);
        const bool too_few = frame.state.n < std::min(fewest_particles, most_particles_);
        if (too_few || !field.exist() || field.largest_radius() < smallest_radius) {
            skipped_ += 1;
            return;
        }
        positions_ += static_cast<double>(frame.state.n);
        strays_ += static_cast<double>(frame.state.n - field.size());
        if (gives_pairs) {
            sums_.add_pairs(field, blocks());
            radius_sum_ += field.rms_radius();
            radius_count_ += 1;
            follow_peak(field);
            narrow_shells(field);
        }
        if (number) {
            frame.state.box.is_open() ? find_harmonics(field) : find_box_waves(field);
            history_.add(*number, amplitudes_, sums_.lags);
        }
        if (blocks().block_ends()) sums_.pass_lags_to(blocks());
        blocks().end_frame();
    }

    /// The search for strays costs more than the rest, so it waits until there can be any.
    Fluctuations fluctuations_of(const Frame& frame) const {
        Fluctuations all(frame.state, removed_, unbounded, frame.threads);
        if (all.largest_radius() + 2 * all.rms_radius() <= stray_limit_) return all;
        return {frame.state, removed_, stray_limit_, frame.threads};
    }

    /// Each time that the frames have doubled, looks where k_c lies so far.
    void follow_peak(const Fluctuations& field) {
        const auto count = static_cast<std::uint64_t>(sums_.distances.frames);
        if ((count & (count - 1)) != 0) return;
        const StateView& state = field.state();
        const Peak peak =
            sums_.distances.peak(largest_phase[state.dim - 2] / field.largest_radius());
        // A low peak at a high k is noise, and not worth its many harmonics.
        const bool trusted = peak.height > 2 || !state.box.is_open();
        followed_k_ = trusted ? peak.k : std::min(peak.k, 5.5 / field.rms_radius());
        box_shells_.clear();
    }

    struct Shells {
        int lowest = 0;
        int top = -1;
    };

    /// All the shells that a frame in open space can be given.
    Shells all_shells(const Fluctuations& field) const {
        const double wanted = std::max(highest_phase / field.rms_radius(), 1.35 * followed_k_);
        const double affordable = largest_phase[field.state().dim - 2] / field.largest_radius();
        const auto shell_at = [](double k) { return shells_per_octave * std::log2(k); };
        const auto top = static_cast<int>(std::lrint(shell_at(std::min(wanted, affordable))));
        const auto lowest =
            static_cast<int>(std::floor(shell_at(lowest_phase / field.rms_radius())));
        return {std::min(lowest + 1, top), top};
    }

    /// Four times while the frames double, finds the shells near the peak of C(k, 0).
    void narrow_shells(const Fluctuations& field) {
        const DistanceSums& distances = sums_.distances;
        if (stride_ == 1 || !distances.box.is_open() || distances.frames < frames_to_settle) return;
        const auto count = static_cast<std::uint64_t>(distances.frames);
        constexpr Octaves checks = {4};
        if (checks.start_of(checks.group_of(count)) != count) return;
        const Shells all = all_shells(field);
        std::vector<double> heights;
        for (int shell = all.lowest; shell <= all.top; ++shell) {
            heights.push_back(distances.static_correlation(wavenumber_of(shell)));
        }
        const double least = *std::max_element(heights.begin(), heights.end()) *
                             (1 - near_peak - 1 / std::sqrt(distances.frames));
        const auto near = [&](double height) { return height >= least; };
        const auto below = std::find_if(heights.begin(), heights.end(), near) - heights.begin();
        const auto above = std::find_if(heights.rbegin(), heights.rend(), near) - heights.rbegin();
        // The interpolation between shells needs some on either side.
        narrowed_ = {all.lowest + static_cast<int>(below) - 2,
                     all.top - static_cast<int>(above) + 1};
    }

    void find_harmonics(const Fluctuations& field) {
        Shells shells = all_shells(field);
        const double growth = field.rms_radius() * radius_count_ / radius_sum_;
        const Shells both = {std::max(shells.lowest, narrowed_.lowest),
                             std::min(shells.top, narrowed_.top)};
        if (both.lowest < both.top && growth < usual_radius && growth > 1 / usual_radius)
            shells = both;
        harmonics_.find(field, shells.lowest, shells.top, amplitudes_);
    }

    void choose_box_shells(const StateView& state) {
        const BoxWaves box(state.box, state.dim);
        const auto peak = static_cast<int>(std::lrint(followed_k_ / box.unit()));
        const int lowest = lowest_box_shells[state.dim - 2];
        box_waves_.clear();
        for (int shell = 1; shell <= std::max(lowest, peak + 1); ++shell) {
            if (shell > lowest && shell < peak - 1) continue;
            const std::vector<WaveNumbers> waves = box.waves(shell);
            if (waves.size() > most_waves) continue;
            box_shells_.emplace_back(shell, waves.size());
            box_waves_.insert(box_waves_.end(), waves.begin(), waves.end());
        }
    }

    void find_box_waves(const Fluctuations& field) {
        if (box_shells_.empty()) choose_box_shells(field.state());
        const std::vector<float> all = wave_amplitudes(field, box_waves_);
        const float* next = all.data();
        for (const auto& [shell, waves] : box_shells_) {
            const std::size_t size = 2 * waves * field.state().dim;
            amplitudes_[shell].assign(next, next + size);
            amplitudes_[shell].resize(round_up(size, rows_per_group));
            next += size;
        }
    }

    Numbers evaluate(const Sums& sums) const override {
        const CorrelationSums part = sums_.reduced_to(sums, blocks().total());
        const double first_zero = part.distances.first_zero(equal_bins);
        const Peak peak = part.distances.peak();
        return {{"correlation_length", first_zero},
                {"susceptibility", part.distances.susceptibility(first_zero)},
                {"peak_wavenumber", peak.k},
                {"xi", 1 / peak.k},
                {"peak", peak.height},
                {"relaxation_time", part.relaxation(peak.k).time}};
    }

    void save_own(SavedArrays& saved) const override {
        sums_.save(saved);
        LagHistory::Saved history = history_.save();
        saved["history/runs"] = list_of(std::move(history.runs));
        saved["history/values"] = list_of(std::move(history.values));
        saved["history/rounded"] = list_of(std::move(history.rounded_values));
        saved["narrowing"] =
            list_of({static_cast<double>(narrowed_.lowest), static_cast<double>(narrowed_.top),
                     radius_sum_, radius_count_});
        saved["radii"] = list_of(survey_.save());
        saved["counts"] =
            list_of({static_cast<double>(stride_), skipped_, static_cast<double>(most_particles_),
                     followed_k_, positions_, strays_});
    }

    void restore_own(const SavedArrays& saved) override {
        sums_.restore(saved);
        history_.restore({saved_values(saved, "history/runs"),
                          saved_values(saved, "history/values"),
                          saved_values(saved, "history/rounded")});
        survey_.restore(saved_values(saved, "radii"));
        stray_limit_ = survey_.limit();
        const std::vector<double>& counts = saved_values(saved, "counts", 6);
        stride_ = saved_whole(counts[0], 1);
        skipped_ = counts[1];
        most_particles_ = saved_whole(counts[2]);
        followed_k_ = counts[3];
        positions_ = counts[4];
        strays_ = counts[5];
        const std::vector<double>& narrowing = saved_values(saved, "narrowing", 4);
        narrowed_ = {static_cast<int>(saved_whole(narrowing[0], -1e6, 1e6)),
                     static_cast<int>(saved_whole(narrowing[1], -1e6, 1e6))};
        radius_sum_ = narrowing[2];
        radius_count_ = narrowing[3];
    }

    bool own_cadence_;
    RemovedFlow removed_;
    CorrelationSums sums_;
    LagHistory history_;
    StraySurvey survey_;
    std::uint64_t stride_ = 1;  ///< The frames between those that give the single-time numbers.
    double skipped_ = 0;
    std::size_t most_particles_ = 0;
    double followed_k_ = 0.0;
    Shells narrowed_;  ///< Empty until k_c has settled.
    double radius_sum_ = 0.0;
    double radius_count_ = 0;
    double positions_ = 0;
    double strays_ = 0;

    // These follow from the others, or are working memory.
    double stray_limit_ = unbounded;
    std::vector<std::pair<int, std::size_t>> box_shells_;  ///< Each with its number of waves.
    std::vector<WaveNumbers> box_waves_;
    Harmonics harmonics_;
    Amplitudes amplitudes_;
};

}  // namespace

std::unique_ptr<Observer> make_correlations(SettingsReader& settings) {
    const RemovedFlow removed = {settings.flag("remove_rotation"),
                                 settings.flag("remove_dilation")};
    return std::make_unique<Correlations>(settings.count("every", 0), removed);
}

}  // namespace hcvm
