#include "observers/correlation_sums.hpp"

#include <algorithm>
#include <cmath>
#include <cstdio>
#include <string>
#include <utility>

#include "hcvm/statistics.hpp"
#include "observers/saving.hpp"
#include "statistics/box_waves.hpp"
#include "statistics/harmonics.hpp"

namespace hcvm {
namespace {

using namespace statistics;

/// Times that were rounded for a table still count as evenly spaced.
constexpr double jitter = 0.3;

constexpr std::size_t bins = DistanceSums::bins;
constexpr Octaves distance_groups = {32};
constexpr Octaves lag_groups = {4};
constexpr std::size_t group_count = distance_groups.group_of(bins - 1) + 1;

std::size_t group_of_bin(std::size_t bin) { return distance_groups.group_of(bin); }
std::size_t group_of_lag(std::size_t place) {
    return lag_groups.group_of(lag_octaves.start_of(place));
}

using GroupOf = std::size_t (*)(std::size_t);

std::vector<double> grouped(const double* values, std::size_t count, GroupOf group_of) {
    std::vector<double> groups(count > 0 ? group_of(count - 1) + 1 : 0);
    for (std::size_t i = 0; i < count; ++i) groups[group_of(i)] += values[i];
    return groups;
}

/// Takes the sums of groups off their members, each in proportion to its pairs.
class GroupShares {
public:
    GroupShares(const double* pairs, std::size_t count, GroupOf group_of)
        : shares_(pairs, pairs + count) {
        for (double& share : shares_) share = std::abs(share);
        const std::vector<double> totals = grouped(shares_.data(), count, group_of);
        for (std::size_t i = 0; i < count; ++i) {
            groups_.push_back(group_of(i));
            if (shares_[i] > 0) shares_[i] /= totals[groups_[i]];
        }
    }

    void subtract(const double* groups, std::size_t count, double* values) const {
        for (std::size_t i = 0; i < shares_.size() && groups_[i] < count; ++i) {
            values[i] -= shares_[i] * groups[groups_[i]];
        }
    }

    /// The mean place of each group's pairs.
    std::vector<double> middles() const {
        std::vector<double> places(groups_.back() + 1);
        for (std::size_t i = 0; i < shares_.size(); ++i) {
            places[groups_[i]] += shares_[i] * (static_cast<double>(i) + 0.5);
        }
        return places;
    }

private:
    std::vector<double> shares_;
    std::vector<std::size_t> groups_;
};

/// The list `name` of `all` less that of `some`, with at least `size` numbers.
std::vector<double> difference(const Sums& all, const Sums& some, std::string_view name,
                               std::size_t size = 0) {
    const auto whole = all.find(name);
    const auto part = some.find(name);
    std::vector<double> rest = whole == all.end() ? std::vector<double>() : whole->second;
    rest.resize(std::max(rest.size(), size));
    for (std::size_t i = 0; part != some.end() && i < std::min(rest.size(), part->second.size());
         ++i) {
        rest[i] -= part->second[i];
    }
    return rest;
}

void add_to_block(Blocks& blocks, std::string_view name, const std::vector<double>& terms) {
    double* sums = blocks.sums(name, terms.size());
    for (std::size_t i = 0; i < terms.size(); ++i) sums[i] += terms[i];
}

std::string shell_name(int shell) { return "shell " + std::to_string(shell); }

/// The shells that enough frames had, with the weights that give the curve at k from theirs.
std::vector<std::pair<const LagSums::Shell*, double>> shells_for(const CorrelationSums& sums,
                                                                 double k) {
    const DistanceSums& distances = sums.distances;
    const bool open = distances.box.is_open();
    const double wanted = open ? shells_per_octave * std::log2(k)
                               : std::round(k / BoxWaves(distances.box, distances.dim).unit());
    double most = 0.0;
    for (const auto& entry : sums.lags.shells) most = std::max(most, entry.second.frames);
    std::vector<std::pair<const LagSums::Shell*, double>> near;
    for (const auto& [number, shell] : sums.lags.shells) {
        if (shell.frames < most / 4 || shell.products.empty() || !(shell.products[0] > 0)) continue;
        if (!open && number == wanted) return {{&shell, 1.0}};
        near.emplace_back(&shell, number - wanted);
    }
    constexpr std::size_t order = 4;
    if (!open || near.size() < order || !(near[0].second <= 0 && near.back().second >= -0.5))
        return {};
    std::sort(near.begin(), near.end(), [](const auto& a, const auto& b) {
        return std::pair(std::abs(a.second), a.second) < std::pair(std::abs(b.second), b.second);
    });
    near.resize(order);
    // Lagrange's interpolation in log k.
    auto weighted = near;
    for (std::size_t i = 0; i < order; ++i) {
        weighted[i].second = 1.0;
        for (std::size_t j = 0; j < order; ++j) {
            if (j != i) weighted[i].second *= near[j].second / (near[j].second - near[i].second);
        }
    }
    return weighted;
}

}  // namespace

std::optional<std::int64_t> FrameClock::tick(double time) {
    if (time <= last) {
        char text[200];
        std::snprintf(text, sizeof text,
                      "the frames must come in the order of time, but %.10g follows %.10g. Another "
                      "run needs another observer",
                      time, last);
        throw std::invalid_argument(text);
    }
    if (std::isnan(first)) {
        first = time;
    } else {
        const double ticks = number > 0 ? (time - last) / spacing() : 1.0;
        const double whole = std::max(1.0, std::nearbyint(std::min(0x1p40, ticks)));
        if (!(std::abs(ticks - whole) <= jitter + 0.01 * whole)) off_tick = 1;
        number += whole;
        gaps += 1;
        adjacent += whole == 1 ? 1 : 0;
    }
    last = time;
    if (off_tick != 0) return std::nullopt;
    return static_cast<std::int64_t>(number);
}

void CorrelationSums::add_pairs(const Fluctuations& frame, Blocks& blocks) {
    const DistanceSums::Added added = distances.add(frame);
    if (added.merged > 1) {
        blocks.change_each("distances", [&](std::vector<double>& groups) {
            for (std::size_t i = 0; i < groups.size(); ++i) {
                const std::size_t bin = distance_groups.start_of(i % group_count) / added.merged;
                const double sum = std::exchange(groups[i], 0.0);
                groups[i - i % group_count + group_of_bin(bin)] += sum;
            }
        });
    }
    double* groups = blocks.sums("distances", DistanceSums::row_count * group_count);
    for (std::size_t row = 0; row < DistanceSums::row_count; ++row) {
        for (std::size_t group = 0, bin = 0; group < group_count; ++group) {
            double sum = 0.0;
            for (; bin < distance_groups.start_of(group + 1); ++bin)
                sum += added.rows[row * bins + bin];
            groups[row * group_count + group] += sum;
        }
    }
    *blocks.sums("static frames", 1) += 1;
    if (!added.spectrum.empty()) add_to_block(blocks, "spectrum", added.spectrum);
}

Sums CorrelationSums::grouped_lags() const {
    Sums groups = {{"pairs", grouped(lags.pairs.data(), lags.pairs.size(), group_of_lag)}};
    for (const auto& [number, shell] : lags.shells) {
        groups[shell_name(number)] =
            grouped(shell.products.data(), shell.products.size(), group_of_lag);
    }
    return groups;
}

void CorrelationSums::pass_lags_to(Blocks& blocks) {
    Sums now = grouped_lags();
    for (const auto& entry : now)
        add_to_block(blocks, entry.first, difference(now, lags_in_blocks_, entry.first));
    lags_in_blocks_ = std::move(now);
}

CorrelationSums CorrelationSums::reduced_to(const Sums& some, const Sums& all) const {
    CorrelationSums part;
    part.distances = distances;
    part.lags = lags;
    part.clock = clock;

    const GroupShares by_distance(&distances.rows[DistanceSums::pairs * bins], bins, group_of_bin);
    const auto groups = difference(all, some, "distances", DistanceSums::row_count * group_count);
    for (std::size_t row = 0; row < DistanceSums::row_count; ++row) {
        by_distance.subtract(&groups[row * group_count], group_count,
                             &part.distances.rows[row * bins]);
    }
    part.distances.frames -= difference(all, some, "static frames", 1)[0];
    part.distances.cells *= part.distances.frames / distances.frames;
    const auto spectrum = difference(all, some, "spectrum", distances.spectrum.size());
    for (std::size_t i = 0; i < distances.spectrum.size(); ++i)
        part.distances.spectrum[i] -= spectrum[i];

    const GroupShares by_lag(lags.pairs.data(), lags.pairs.size(), group_of_lag);
    const auto reduce = [&](std::vector<double>& values, std::string_view name) {
        const std::vector<double> removed = difference(all, some, name);
        values.resize(lags.pairs.size());
        by_lag.subtract(removed.data(), removed.size(), values.data());
    };
    reduce(part.lags.pairs, "pairs");
    for (auto& [number, shell] : part.lags.shells) reduce(shell.products, shell_name(number));
    return part;
}

std::vector<double> CorrelationSums::block_spectrum(const std::vector<double>& block,
                                                    const std::vector<double>& k) const {
    require_undamaged(block.size() == DistanceSums::row_count * group_count);
    const std::vector<double> r =
        GroupShares(&distances.rows[DistanceSums::pairs * bins], bins, group_of_bin).middles();
    const double* weights = &block[DistanceSums::per_particle * group_count];
    std::vector<double> values(k.size());
    for (std::size_t i = 0; i < k.size(); ++i) {
        values[i] =
            radial_transform(distances.dim, k[i] * distances.width, r.data(), weights, group_count);
    }
    return values;
}

CorrelationSums::Decay CorrelationSums::decay(double k) const {
    Decay curve;
    if (clock.uneven() || lags.pairs.empty() || !(lags.pairs[0] > 0.5)) return curve;
    const auto shells = shells_for(*this, k);
    for (std::size_t place = 0; place < lags.pairs.size() && !shells.empty(); ++place) {
        const auto lag = static_cast<double>(lag_octaves.start_of(place));
        if (2 * lag > clock.number + 1) break;
        if (!(lags.pairs[place] > 0.5)) continue;
        // A frame that lacks a shell has next to no fluctuations at that k, so it counts as zero.
        double shape = 0.0;
        for (const auto& [shell, weight] : shells) {
            if (place < shell->products.size())
                shape += weight * shell->products[place] / shell->products[0];
        }
        curve.lags.push_back(lag * clock.spacing());
        curve.shape.push_back(shape * lags.pairs[0] / lags.pairs[place]);
    }
    return curve;
}

Relaxation CorrelationSums::relaxation(double k, double near) const {
    if (clock.uneven()) return {not_a_number, Relaxation::Fault::uneven};
    const Decay curve = decay(k);
    if (curve.lags.empty()) return {not_a_number, Relaxation::Fault::not_followed};
    return solve_relaxation(curve.lags, curve.shape, near);
}

void CorrelationSums::save(SavedArrays& saved) const {
    saved["bins"] =
        list_of({distances.width, distances.largest, distances.frames, distances.cells});
    saved["distances"] = list_of(distances.rows);
    saved["spectrum"] = list_of(distances.spectrum);
    saved["clock"] = list_of(
        {clock.first, clock.last, clock.number, clock.off_tick, clock.gaps, clock.adjacent});
    saved["lags/pairs"] = list_of(lags.pairs);
    std::vector<double> shells;
    for (const auto& [number, shell] : lags.shells) {
        shells.insert(shells.end(), {static_cast<double>(number), shell.frames});
        saved["lags/" + shell_name(number)] = list_of(shell.products);
    }
    saved["shells"] = {{lags.shells.size(), 2}, shells};
    for (const auto& [name, groups] : lags_in_blocks_) saved["passed/" + name] = list_of(groups);
}

void CorrelationSums::restore(const SavedArrays& saved) {
    const std::vector<double>& about = saved_values(saved, "bins", 4);
    distances.dim = static_cast<int>(saved_whole(saved_values(saved, "progress", 2)[1], 0, 3));
    distances.box = saved_box(saved);
    distances.width = about[0];
    distances.largest = about[1];
    distances.frames = about[2];
    distances.cells = about[3];
    distances.rows = saved_values(saved, "distances");
    require_undamaged(distances.rows.size() == DistanceSums::row_count * bins && about[0] >= 0 &&
                      about[1] >= 0);
    distances.spectrum = saved_values(saved, "spectrum");
    const std::vector<double>& times = saved_values(saved, "clock", 6);
    clock = {times[0], times[1], static_cast<double>(saved_whole(times[2])),
             times[3], times[4], times[5]};

    const auto restore_passed = [&](const std::string& name) {
        if (saved.count("passed/" + name) != 0)
            lags_in_blocks_[name] = saved_values(saved, "passed/" + name);
    };
    lags = {saved_values(saved, "lags/pairs"), {}};
    constexpr std::size_t most_lags = lag_octaves.group_of(std::uint64_t{1} << 62);
    require_undamaged(lags.pairs.size() <= most_lags);
    restore_passed("pairs");
    const std::vector<double>& shells = saved_values(saved, "shells");
    for (std::size_t i = 0; i + 1 < shells.size(); i += 2) {
        const auto number = static_cast<int>(saved_whole(shells[i], -1e6, 1e6));
        lags.shells[number] = {shells[i + 1], saved_values(saved, "lags/" + shell_name(number))};
        require_undamaged(lags.shells[number].products.size() <= most_lags);
        restore_passed(shell_name(number));
    }
}

}  // namespace hcvm
