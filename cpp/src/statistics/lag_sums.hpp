#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <deque>
#include <map>
#include <vector>

namespace hcvm::statistics {

/// A frame's amplitudes on each shell of k. The dot product of two frames' is their C(k, t).
/// Each list is padded to a multiple of `rows_per_group`. What it lacks counts as zero.
using Amplitudes = std::map<int, std::vector<float>>;

/// Consecutive whole numbers from 0, in groups that widen. The first 2 `per_octave` stand alone.
/// From there on, each octave has `per_octave` groups.
struct Octaves {
    std::size_t per_octave;

    constexpr std::uint64_t start_of(std::size_t group) const {
        if (group < per_octave) return group;
        return std::uint64_t{per_octave + group % per_octave} << (group / per_octave - 1);
    }
    constexpr std::size_t group_of(std::uint64_t number) const {
        std::size_t earlier = 0;
        for (; number >= 2 * per_octave; number /= 2) earlier += per_octave;
        return earlier + number;
    }
};

/// The lags, in frames, at which the products are summed.
inline constexpr Octaves lag_octaves = {16};

/// Sums over pairs of frames, for each lag of `lag_octaves`.
struct LagSums {
    struct Shell {
        double frames = 0.0;  ///< Those that had this shell.
        std::vector<double> products;
    };
    std::vector<double> pairs;
    std::map<int, Shell> shells;
};

/// The amplitudes of past frames, with which each new frame is correlated.
///
/// Level 0 has the lags below 32 frames. Level n adds up frames in runs of 2^n, and has the lags
/// from 16 to 31 runs. So the memory grows as the logarithm of the number of frames. At long lags,
/// neighbouring origins of time tell nearly the same, so only some runs are kept as origins.
class LagHistory {
public:
    /// `frame` must rise from call to call, and may skip numbers. Empties each of the amplitudes.
    void add(std::int64_t frame, Amplitudes& amplitudes, LagSums& sums);

    /// `runs` has a row for each shell of each run: the level, the kind, the run's number, its
    /// frames, the shell, and how many amplitudes it has in the list for its kind.
    struct Saved {
        enum Kind { origin, open, rounded_origin };
        static constexpr std::size_t columns = 6;
        std::vector<double> runs;
        std::vector<double> values;
        std::vector<double> rounded_values;
    };
    Saved save() const;
    /// Throws std::invalid_argument on numbers that `save` cannot have written.
    void restore(const Saved& saved);

private:
    struct Run {
        std::int64_t number = 0;
        double frames = 0.0;
    };
    struct Shell {
        /// Makes these the amplitudes of the origin in a slot.
        void keep(std::size_t slot, const std::vector<float>& amplitudes);
        bool empty() const;

        std::vector<float> open;  ///< The sum over the frames of the run that is still open.
        /// Each table has a row for each amplitude, and a column for each of `float_lanes` origins.
        /// So one pass over it gives the products at all their lags.
        std::array<std::vector<float>, 4> past;
    };
    struct Level {
        explicit Level(std::size_t level);
        /// The place of a run among the origins, or `origins.size()` if it is none.
        std::size_t slot_of(std::int64_t number) const;

        std::int64_t origin_spacing;
        Run open;
        std::vector<Run> origins;
        std::map<int, Shell> shells;
    };

    Level& level_at(std::size_t level);
    void close(std::size_t level, LagSums& sums);
    void correlate(std::size_t level, LagSums& sums);

    std::deque<Level> levels_;
};

}  // namespace hcvm::statistics
