#include "neighbors/grid/cell_keys.hpp"
#include "neighbors/kernels.hpp"
#include "neighbors/rough.hpp"

namespace hcvm::HCVM_ISA {
namespace {

using FourWords = Index __attribute__((vector_size(16)));

template <int Dim>
Bounds bounds(const Columns<double>& points, Index begin, Index end) {
    Bounds found{};
    for (int axis = 0; axis < Dim; ++axis) {
        const double* x = points.axis[axis];
        Vec low = splat(x[begin]);
        Vec high = low;
        Index i = begin;
        for (; i + 2 * lanes <= end; i += 2 * lanes) {
            low = min(low, min(load(x + i), load(x + i + lanes)));
            high = max(high, max(load(x + i), load(x + i + lanes)));
        }
        for (; i < end; ++i) {
            low = min(low, splat(x[i]));
            high = max(high, splat(x[i]));
        }
        found.low[axis] = lane_min(low)[0];
        found.high[axis] = lane_max(high)[0];
    }
    return found;
}

template <int Dim>
double farthest(const Columns<double>& points, Index begin, Index end, const double* center) {
    Vec largest{};
    for (Index i = begin; i < end; i += lanes) {
        Vec gap[Dim];
        for (int axis = 0; axis < Dim; ++axis)
            gap[axis] = load(points.axis[axis] + i) - center[axis];
        const Vec squared = dot(gap, gap);
        largest =
            max(largest, i + lanes <= end ? squared : select(first_lanes(end - i), squared, Vec{}));
    }
    return lane_max(largest)[0];
}

template <int Dim>
void keys(const CellGrid& shared_grid, const Columns<double>& shared_points, Index begin, Index end,
          Index* keys) {
    // Local copies stay in registers: the stores below might alias the originals.
    const CellGrid grid = shared_grid;
    const Columns<double> points = shared_points;
    std::size_t i = begin;
#pragma GCC unroll 2
    for (; i + lanes <= end; i += lanes) {
        store_low_words(keys + i, keys_of_points<Dim>(grid, points, i));
    }
    if (i == end) return;
    // Another thread may be at work just past the end, so the tail goes through a copy.
    double tail[3][lanes] = {};
    for (int axis = 0; axis < Dim; ++axis) {
        for (Index lane = 0; i + lane < end; ++lane) tail[axis][lane] = points.axis[axis][i + lane];
    }
    const Bits last = keys_of_points<Dim>(grid, {{tail[0], tail[1], tail[2]}}, 0);
    for (Index lane = 0; i + lane < end; ++lane) keys[i + lane] = last[lane];
}

KeyRange key_range(const Index* keys) {
    // Signed, because SSE2 compares no others.
    std::int32_t lowest = INT32_MAX;
    std::int32_t highest = 0;
    for (Index i = 0; i < key_run; ++i) {
        const auto key = static_cast<std::int32_t>(keys[i]);
        lowest = key < lowest ? key : lowest;
        highest = key > highest ? key : highest;
    }
    return {static_cast<Index>(lowest), static_cast<Index>(highest)};
}

KeysBelow keys_below(const Index* keys, Index limit) {
    std::uint64_t bits = 0;
    for (Index i = 0; i < key_run; i += float_lanes) {
        bits |= std::uint64_t{negative_bits(Floats(load_as<FloatBits>(keys + i) - limit))} << i;
    }
    return {bits, static_cast<Index>(__builtin_popcountll(bits))};
}

Index accumulate(Index* counts, Index size, Index total) {
    FourWords before = FourWords{} + total;
    Index i = 0;
#pragma GCC unroll 2
    for (; i + 4 <= size; i += 4) {
        const auto own = load_as<FourWords>(counts + i);
        FourWords sums = own + shuffle<0, 4, 5, 6>(FourWords{}, own);
        sums += shuffle<0, 1, 4, 5>(FourWords{}, sums);
        store(counts + i, before + (sums - own));
        before += shuffle<3, 3, 3, 3>(sums, sums);
    }
    for (total = before[0]; i < size; ++i) {
        total += counts[i];
        counts[i] = total - counts[i];
    }
    return total;
}

HCVM_INLINE Vec pick(const double* from, const Index* order) {
    Vec picked{};
    for (int lane = 0; lane < lanes; ++lane) picked[lane] = from[order[lane]];
    return picked;
}

/// Calls `body(first)` on each 8 places of the whole blocks [begin, end), and in a longest stretch
/// meanwhile fetches the entries of `from` that `order` names for later places.
///
/// The order is nearly sorted, but jumps about too much for the processor to foresee. In a large
/// swarm, a particle that crosses a wall of its row even comes from beyond the cache.
template <int Dim, class T, class Body>
HCVM_INLINE void with_fetching(T* const* from, const Index* order, Index begin, Index end,
                               const Body& body) {
    constexpr Index ahead = 4096;
    constexpr Index behind = 4 * ahead;
    const auto fetch = [&](std::size_t i) __attribute__((always_inline)) {
        for (int axis = 0; axis < Dim; ++axis) __builtin_prefetch(from[axis] + i, 0, 2);
    };
    if (end - begin < longest_stretch) {
        for (std::size_t first = begin; first < end; first += 8) body(first);
        return;
    }
    Index strays[longest_stretch + float_lanes];
    Index* last = strays;
    for (Index i = begin; i < begin + longest_stretch; i += float_lanes) {
        const FloatBits offset = load_as<FloatBits>(order + i) - i + behind;
        last =
            append_float_lanes(last, i, negative_bits(Floats(offset | (behind + ahead - offset))));
    }
    const Index* stray = strays;
    for (std::size_t first = begin; first < end; first += 8) {
        fetch(first + ahead);
        if (stray != last) fetch(order[*stray++]);
        body(first);
    }
}

/// Calls `put(axis, i, values)` with the vectors from[order[i]], over whole blocks.
template <int Dim, class Put>
HCVM_INLINE void pick_blocks(const Columns<double> from, const Index* order, Index begin, Index end,
                             const Put& put) {
    with_fetching<Dim>(from.axis, order, begin, end,
                       [&](std::size_t first) __attribute__((always_inline)) {
                           for (std::size_t i = first; i < first + 8; i += lanes) {
                               Vec picked[Dim];
                               for (int axis = 0; axis < Dim; ++axis)
                                   picked[axis] = pick(from.axis[axis], order + i);
                               for (int axis = 0; axis < Dim; ++axis) put(axis, i, picked[axis]);
                           }
                       });
}

template <int Dim>
void gather(const Columns<double>& from, const Index* order, Index begin, Index end,
            const Columns<double>& shared_to) {
    const Columns<double> to = shared_to;
    const Index rest = end - (end - begin) % block_size;
    pick_blocks<Dim>(from, order, begin, rest, [&](int axis, std::size_t i, Vec values) {
        store(to.axis[axis] + i, values);
    });
    for (Index i = rest; i < end; ++i) {
        for (int axis = 0; axis < Dim; ++axis) to.axis[axis][i] = from.axis[axis][order[i]];
    }
}

template <int Dim>
void gather_fixed(const Columns<double>& from, const Index* order, Index begin, Index end,
                  double scale, const Columns<std::int64_t>& shared_to) {
    const Columns<std::int64_t> to = shared_to;
    pick_blocks<Dim>(from, order, begin, end, [&](int axis, std::size_t i, Vec values) {
        store(to.axis[axis] + i, round_to_int(values * scale));
    });
}

void gather_words(const Index* from, const Index* order, Index begin, Index end, Index* to) {
    with_fetching<1>(
        &from, order, begin, end, [&](std::size_t first) __attribute__((always_inline)) {
            for (std::size_t i = first; i < first + 8; i += 4) {
                const Index* some = order + i;
                store(to + i,
                      FourWords{from[some[0]], from[some[1]], from[some[2]], from[some[3]]});
            }
        });
}

template <int Dim>
void roughen(const Cells& cells, Index begin, Index end) {
    const double inverse_radius = cells.inverse_radius;
    for (int axis = 0; axis < Dim; ++axis) {
        const double* x = cells.positions.axis[axis];
        float* rough = cells.rough.axis[axis];
        const double origin = cells.grid.origin[axis];
        for (std::size_t i = begin; i < end; i += float_lanes) {
            store(rough + i, to_rough((load(x + i) - origin) * inverse_radius,
                                      (load(x + i + lanes) - origin) * inverse_radius));
        }
    }
}

template <int Dim>
void tag(const Cells& cells, Index begin, Index end) {
    const CellGrid grid = cells.grid;
    const Columns<double> positions = cells.positions;
    const Columns<std::uint8_t> tags = cells.tags;
    Index* const keys = cells.keys;
    for (Index first = begin; first < end; first += chunk_size) {
        const Index count = end - first < chunk_size ? end - first : chunk_size;
        Index words[Dim][chunk_size];
        for (Index i = 0; i < count; i += lanes) {
            Bits places[Dim];
            for (int axis = 0; axis < Dim; ++axis) {
                places[axis] = fine_place(cell_coordinate(grid, axis, positions, first + i));
                if (axis > 0) store_low_words(words[axis] + i, places[axis]);
            }
            store_low_words(keys + first + i, key_of_places(grid, places));
        }
        for (int axis = 0; axis < Dim; ++axis) {
            const Index* from = axis == 0 ? keys + first : words[axis];
            for (Index i = 0; i < count; i += block_size) {
                store_low_bytes(tags.axis[axis] + first + i, from + i);
            }
        }
    }
}

template <int Dim>
void node_bounds(const Cells& cells, int level, Index begin, Index end) {
    const Index width = level == 1 ? block_size : node_children;
    const Index below = cells.levels.first[level - 1];
    const Index first = cells.levels.first[level];
    for (int axis = 0; axis < Dim; ++axis) {
        const double* lows = level == 1 ? cells.positions.axis[axis] : cells.low.axis[axis] + below;
        const double* highs = level == 1 ? lows : cells.high.axis[axis] + below;
        for (Index node = begin; node < end; ++node) {
            Vec low = load(lows + node * width);
            Vec high = load(highs + node * width);
            for (Index i = lanes; i < width; i += lanes) {
                low = min(low, load(lows + node * width + i));
                high = max(high, load(highs + node * width + i));
            }
            cells.low.axis[axis][first + node] = lane_min(low)[0];
            cells.high.axis[axis][first + node] = lane_max(high)[0];
        }
    }
}

template <int Dim>
constexpr SortKernels table = {bounds<Dim>,  farthest<Dim>, keys<Dim>,   key_range,
                               keys_below,   accumulate,    gather<Dim>, gather_fixed<Dim>,
                               gather_words, roughen<Dim>,  tag<Dim>,    node_bounds<Dim>};

}  // namespace

SortKernels sort_kernels(int dim) { return dim == 2 ? table<2> : table<3>; }

}  // namespace hcvm::HCVM_ISA
