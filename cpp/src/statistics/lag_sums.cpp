#include "statistics/lag_sums.hpp"

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <cstring>
#include <iterator>
#include <stdexcept>
#include <utility>

#include "statistics/float_kernels.hpp"
#include "support/buffer.hpp"

namespace hcvm::statistics {
namespace {

constexpr std::int64_t runs_spanned = 2 * lag_octaves.per_octave;
constexpr std::size_t most_levels = 64;

/// A past shell of this many amplitudes keeps 16 bits of each, so that a checkpoint needs no more.
/// Their rounding errors of 0.2% average out in every product.
constexpr std::size_t many_amplitudes = 256;

float in_16_bits(float value) {
    std::uint32_t bits = 0;
    std::memcpy(&bits, &value, sizeof bits);
    bits = (bits + 0x8000) & 0xFFFF0000;
    std::memcpy(&value, &bits, sizeof bits);
    return value;
}

/// A run of frames loses its last amplitudes while they hold under this share of its power. They
/// come from the few frames with a far particle, and would set the memory of every long lag.
constexpr float dropped_power = 5e-4F;

void drop_weak_end(std::vector<float>& amplitudes) {
    const auto power = [&](std::size_t first, std::size_t count) {
        return Eigen::VectorXf::Map(amplitudes.data() + first, count).squaredNorm();
    };
    float allowed = dropped_power * power(0, amplitudes.size());
    std::size_t size = amplitudes.size();
    while (size > 0 && (allowed -= power(size - rows_per_group, rows_per_group)) > 0)
        size -= rows_per_group;
    amplitudes.resize(size);
}

/// Drops the last rows of a table while they hold only zeros.
void drop_empty_rows(std::vector<float>& table, std::size_t width) {
    const auto last = std::find_if(table.rbegin(), table.rend(), [](float x) { return x != 0; });
    table.resize(round_up(table.rend() - last, rows_per_group * width));
}

}  // namespace

LagHistory::Level::Level(std::size_t level)
    : origin_spacing(level < 2    ? 1
                     : level == 2 ? 2
                                  : 4),
      origins(runs_spanned / origin_spacing) {}

std::size_t LagHistory::Level::slot_of(std::int64_t number) const {
    return number % origin_spacing == 0 ? number % runs_spanned / origin_spacing : origins.size();
}

void LagHistory::Shell::keep(std::size_t slot, const std::vector<float>& amplitudes) {
    std::vector<float>& table = past[slot / float_lanes];
    const std::size_t rows = std::max(table.size() / float_lanes, amplitudes.size());
    if (rows == 0) return;
    table.resize(rows * float_lanes);
    float* column = &table[slot % float_lanes];
    const bool rounded = amplitudes.size() >= many_amplitudes;
    for (std::size_t row = 0; row < amplitudes.size(); ++row) {
        column[row * float_lanes] = rounded ? in_16_bits(amplitudes[row]) : amplitudes[row];
    }
    if (amplitudes.size() == rows) return;
    for (std::size_t row = amplitudes.size(); row < rows; ++row) column[row * float_lanes] = 0.0F;
    drop_empty_rows(table, float_lanes);
}

bool LagHistory::Shell::empty() const {
    const auto is_empty = [](const std::vector<float>& values) { return values.empty(); };
    return open.empty() && std::all_of(past.begin(), past.end(), is_empty);
}

LagHistory::Level& LagHistory::level_at(std::size_t level) {
    while (levels_.size() <= level) levels_.emplace_back(levels_.size());
    return levels_[level];
}

void LagHistory::add(std::int64_t frame, Amplitudes& amplitudes, LagSums& sums) {
    Level& first = level_at(0);
    first.open = {frame, 1.0};
    for (auto& [shell, values] : amplitudes) {
        if (values.empty()) continue;
        sums.shells[shell].frames += 1;
        first.shells[shell].open.swap(values);
    }
    close(0, sums);
}

/// Correlates a level's open run, and makes it half of a run of the next level.
void LagHistory::close(std::size_t level, LagSums& sums) {
    correlate(level, sums);
    Level& ours = levels_[level];
    Level& next = level_at(level + 1);
    const Run half = std::exchange(ours.open, {});
    if (next.open.frames > 0 && next.open.number != half.number / 2) close(level + 1, sums);
    next.open = {half.number / 2, next.open.frames + half.frames};
    for (auto entry = ours.shells.begin(); entry != ours.shells.end();) {
        std::vector<float>& terms = entry->second.open;
        if (terms.empty()) {
            entry = entry->second.empty() ? ours.shells.erase(entry) : std::next(entry);
            continue;
        }
        std::vector<float>& sum = next.shells[entry++->first].open;
        const std::size_t both = std::min(sum.size(), terms.size());
        for (std::size_t i = 0; i < both; ++i) sum[i] += terms[i];
        sum.insert(sum.end(), terms.data() + both, terms.data() + terms.size());
        terms.clear();
    }
    if (half.number % 2 == 1) close(level + 1, sums);
}

void LagHistory::correlate(std::size_t level, LagSums& sums) {
    Level& ours = levels_[level];
    const std::size_t width = ours.origins.size();
    const std::size_t own_slot = ours.slot_of(ours.open.number);
    if (own_slot < width) ours.origins[own_slot] = ours.open;
    std::size_t slots[runs_spanned];
    std::size_t places[runs_spanned];
    std::size_t count = 0;
    bool needed[runs_spanned / float_lanes] = {};
    for (std::size_t slot = 0; slot < width; ++slot) {
        const Run& origin = ours.origins[slot];
        const std::int64_t lag = ours.open.number - origin.number;
        const std::int64_t shortest = level > 0 ? runs_spanned / 2 : 0;
        if (origin.frames == 0 || lag < shortest || lag >= runs_spanned) continue;
        const std::size_t place = level * lag_octaves.per_octave + lag;
        if (sums.pairs.size() <= place) sums.pairs.resize(place + 1);
        sums.pairs[place] += ours.open.frames * origin.frames;
        needed[slot / float_lanes] = true;
        slots[count] = slot;
        places[count++] = place;
    }
    const auto weigh_rows = active_float_kernels().weigh_rows;
    for (auto& [number, shell] : ours.shells) {
        if (level >= 2) drop_weak_end(shell.open);
        // Also a shell that this run lacks must lose the origin that had the slot.
        if (own_slot < width) shell.keep(own_slot, shell.open);
        if (count == 0 || shell.open.empty()) continue;
        float found[runs_spanned];
        for (std::size_t part = 0; part < shell.past.size(); ++part) {
            if (!needed[part]) continue;
            const std::vector<float>& table = shell.past[part];
            const std::size_t rows = std::min(shell.open.size(), table.size() / float_lanes);
            weigh_rows(shell.open.data(), table.data(), rows, found + part * float_lanes);
        }
        std::vector<double>& products = sums.shells[number].products;
        if (products.size() < sums.pairs.size()) products.resize(sums.pairs.size());
        for (std::size_t i = 0; i < count; ++i) products[places[i]] += found[slots[i]];
    }
}

LagHistory::Saved LagHistory::save() const {
    Saved saved;
    for (std::size_t level = 0; level < levels_.size(); ++level) {
        const Level& ours = levels_[level];
        const auto append = [&](bool open, const Run& run, int shell,
                                const std::vector<float>& values) {
            const bool rounded = !open && values.size() >= many_amplitudes;
            const double kind = open      ? Saved::open
                                : rounded ? Saved::rounded_origin
                                          : Saved::origin;
            saved.runs.insert(
                saved.runs.end(),
                {static_cast<double>(level), kind, static_cast<double>(run.number), run.frames,
                 static_cast<double>(shell), static_cast<double>(values.size())});
            std::vector<double>& list = rounded ? saved.rounded_values : saved.values;
            list.insert(list.end(), values.begin(), values.end());
        };
        for (const auto& [number, shell] : ours.shells) {
            if (!shell.open.empty()) append(true, ours.open, number, shell.open);
        }
        const std::size_t width = ours.origins.size();
        for (std::size_t slot = 0; slot < width; ++slot) {
            if (ours.origins[slot].frames == 0) continue;
            // This row keeps an origin whose amplitudes are all zero.
            append(false, ours.origins[slot], 0, {});
            for (const auto& [number, shell] : ours.shells) {
                const std::vector<float>& table = shell.past[slot / float_lanes];
                std::vector<float> values;
                for (std::size_t i = slot % float_lanes; i < table.size(); i += float_lanes)
                    values.push_back(table[i]);
                drop_empty_rows(values, 1);
                if (!values.empty()) append(false, ours.origins[slot], number, values);
            }
        }
    }
    return saved;
}

void LagHistory::restore(const Saved& saved) {
    const auto require = [](bool whole) {
        if (!whole) throw std::invalid_argument("the saved frames of the lags are damaged");
    };
    require(saved.runs.size() % Saved::columns == 0);
    levels_.clear();
    std::size_t read[2] = {};
    for (std::size_t first = 0; first < saved.runs.size(); first += Saved::columns) {
        const double* row = &saved.runs[first];
        const bool rounded = row[1] == Saved::rounded_origin;
        const std::vector<double>& list = rounded ? saved.rounded_values : saved.values;
        std::size_t& next = read[rounded ? 1 : 0];
        require(row[0] >= 0 && row[0] < most_levels && row[2] >= 0 && row[2] < 0x1p62 &&
                std::abs(row[4]) < 1e6 && row[5] >= 0 &&
                row[5] <= static_cast<double>(list.size() - next));
        Level& level = level_at(static_cast<std::size_t>(row[0]));
        const Run run = {static_cast<std::int64_t>(row[2]), row[3]};
        const auto shell = static_cast<int>(row[4]);
        const auto size = static_cast<std::size_t>(row[5]);
        require(size % rows_per_group == 0);
        const std::vector<float> values(list.data() + next, list.data() + next + size);
        next += size;
        if (row[1] == Saved::open) {
            level.open = run;
            level.shells[shell].open = values;
        } else if (const std::size_t slot = level.slot_of(run.number);
                   slot < level.origins.size()) {
            level.origins[slot] = run;
            if (size > 0) level.shells[shell].keep(slot, values);
        }
    }
}

}  // namespace hcvm::statistics
