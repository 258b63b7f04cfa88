#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "hcvm/blocks.hpp"
#include "statistics/distance_sums.hpp"
#include "statistics/lag_sums.hpp"

namespace hcvm {

/// Numbers the frames on an even clock, and skips the numbers of missing ones.
struct FrameClock {
    /// The number of the frame at `time`, or none once a time has fallen between the ticks.
    /// Throws std::invalid_argument, and changes nothing, unless the time rises.
    std::optional<std::int64_t> tick(double time);
    double spacing() const { return number > 0 ? (last - first) / number : 1.0; }
    bool uneven() const {
        return off_tick != 0 || statistics::too_few_adjacent(adjacent, gaps, number);
    }

    double first = statistics::not_a_number;
    double last = statistics::not_a_number;
    double number = 0;
    double off_tick = 0;
    double gaps = 0;      ///< Between one frame and the next.
    double adjacent = 0;  ///< Those of one tick.
};

/// All sums of the correlations, and the numbers that follow from them.
///
/// The totals are kept in full. The blocks serve only for the errors, so they hold coarser sums,
/// in groups of neighbouring distances and lags. That keeps a checkpoint small.
class CorrelationSums {
public:
    /// Adds a frame's pairs, to the total and to the current block.
    void add_pairs(const statistics::Fluctuations& frame, Blocks& blocks);
    /// Gives the current block what the lags have gained since the last call.
    void pass_lags_to(Blocks& blocks);
    /// The sums as they would be with only some blocks. `all` is the sum of all blocks.
    CorrelationSums reduced_to(const Sums& some, const Sums& all) const;

    /// C(k, 0) - 1, summed over the frames of a block, from its "distances". For open space.
    std::vector<double> block_spectrum(const std::vector<double>& block,
                                       const std::vector<double>& k) const;

    /// The lags up to half of the series, and C(k, t) / C(k, 0). Empty where that is not known.
    struct Decay {
        std::vector<double> lags;
        std::vector<double> shape;
    };
    Decay decay(double k) const;
    statistics::Relaxation relaxation(double k, double near = statistics::not_a_number) const;

    void save(SavedArrays& saved) const;
    void restore(const SavedArrays& saved);

    statistics::DistanceSums distances;
    statistics::LagSums lags;
    FrameClock clock;

private:
    Sums grouped_lags() const;

    Sums lags_in_blocks_;
};

}  // namespace hcvm
