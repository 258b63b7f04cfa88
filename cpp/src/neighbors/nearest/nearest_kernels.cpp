#include "neighbors/nearest/tree.hpp"
#include "support/simd.hpp"

namespace hcvm::HCVM_ISA {
namespace {

constexpr double infinity = __builtin_inf();

/// The vectors that hold a leaf's particles, or a node's children.
constexpr int parts = branching / lanes;

/// The least of eight lows, and the greatest of eight highs.
HCVM_INLINE void bound_eight(const double* lows, const double* highs, double& low, double& high) {
    Vec least = load(lows);
    Vec most = load(highs);
    for (int part = 1; part < parts; ++part) {
        least = min(least, load(lows + part * lanes));
        most = max(most, load(highs + part * lanes));
    }
    low = lane_min(least)[0];
    high = lane_max(most)[0];
}

template <int Dim>
void bounds(const NearestTree& tree, int level, Index below, Index begin, Index end) {
    for (Index node = begin * branching; node < end * branching; ++node) {
        Siblings& entry = tree.levels[level][node / branching];
        const Index child = node % branching;
        const Index first = node * branching;
        if (first >= below) {
            for (int axis = 0; axis < Dim; ++axis) {
                entry.low[axis][child] = infinity;
                entry.high[axis][child] = -infinity;
            }
            entry.lowest_id[child] = ~Index{0};
            continue;
        }
        const Siblings* children = level == 0 ? nullptr : tree.levels[level - 1] + node;
        for (int axis = 0; axis < Dim; ++axis) {
            const double* x = tree.positions.axis[axis] + first;
            bound_eight(children ? children->low[axis] : x, children ? children->high[axis] : x,
                        entry.low[axis][child], entry.high[axis][child]);
        }
        const Index* ids = children ? children->lowest_id : tree.ids + first;
        Index lowest = ids[0];
        for (Index i = 1; i < branching; ++i) lowest = ids[i] < lowest ? ids[i] : lowest;
        entry.lowest_id[child] = lowest;
    }
}

// Sorting networks. Each lane is a list of its own.

HCVM_INLINE void order(Vec& a, Vec& b) {
    const Vec least = min(a, b);
    b = max(a, b);
    a = least;
}

/// Batcher's odd-even merge sort.
HCVM_INLINE void sort_eight(Vec (&keys)[8]) {
    constexpr int pairs[19][2] = {{0, 1}, {2, 3}, {4, 5}, {6, 7}, {0, 2}, {1, 3}, {4, 6},
                                  {5, 7}, {1, 2}, {5, 6}, {0, 4}, {1, 5}, {2, 6}, {3, 7},
                                  {2, 4}, {3, 5}, {1, 2}, {3, 4}, {5, 6}};
#pragma GCC unroll 19
    for (const auto& pair : pairs) order(keys[pair[0]], keys[pair[1]]);
}

/// Sorts keys that first rise and then fall, or the reverse.
HCVM_INLINE void sort_bitonic(Vec (&keys)[8]) {
    constexpr int pairs[12][2] = {{0, 4}, {1, 5}, {2, 6}, {3, 7}, {0, 2}, {1, 3},
                                  {4, 6}, {5, 7}, {0, 1}, {2, 3}, {4, 5}, {6, 7}};
#pragma GCC unroll 12
    for (const auto& pair : pairs) order(keys[pair[0]], keys[pair[1]]);
}

/// Merges eight sorted keys into a sorted list of `rows` times eight, and drops the largest eight.
HCVM_INLINE void merge(Vec (&keys)[8], Vec* list, Index rows) {
    for (Index row = 0;; ++row, list += 8) {
        Vec lower[8];
        for (int i = 0; i < 8; ++i) {
            lower[i] = list[7 - i];
            order(lower[i], keys[i]);
        }
        sort_bitonic(lower);
        for (int i = 0; i < 8; ++i) list[i] = lower[i];
        if (row + 1 == rows) return;
        sort_bitonic(keys);
    }
}

/// The least distance along an axis between two intervals. It takes the steps of the distance of
/// two points, whose rounding is monotonic, and so never exceeds that of two points within them.
template <bool Wraps>
HCVM_INLINE Vec least_gap(Vec low, Vec high, Vec other_low, Vec other_high, double length) {
    const Vec near = max(max(low - other_high, other_low - high), Vec{});
    if constexpr (!Wraps) return near;
    const Vec far = max(high - other_low, other_high - low);
    return min(near, length - far);
}

/// Seeks the neighbours of a leaf's particles together, a lane for each.
///
/// A candidate's key is its squared distance, with its place written over the last bits. Each lane
/// keeps its k + 1 least keys. If the last two differ in what is left of their distances, the
/// first k are exactly the nearest. If they do not, the particle is unsettled.
template <int Dim>
class LeafSearch {
public:
    explicit LeafSearch(const NearestTree& tree)
        : tree_(tree),
          rows_(tree.nearest / 8 + 1),
          last_leaf_((tree.n - 1) / branching),
          place_mask_(~std::uint64_t{0} >> __builtin_clzll(tree.n + branching)) {}

    /// Returns a bit for each unsettled particle of the leaf.
    unsigned search(Index leaf) {
        start<false>(leaf);
        if (reaches_a_face()) {
            start<true>(leaf);
            if (!search_tree<true>()) return 0xFF;
        } else if (!search_tree<false>()) {
            return 0xFF;
        }
        unsigned settled = 0;
        for (int part = 0; part < parts; ++part) {
            const Vec last = distance_of(keys_[part][tree_.nearest - 1]);
            settled |= bits_of(less(last, reach_[part])) << part * lanes;
        }
        return ~settled & 0xFF;
    }

    /// Writes the sums of the leaf just searched, from sums[offset] on.
    void write_sums(const Summands& summands, const Columns<double>& sums, Index offset) const {
        for (int part = 0; part < parts; ++part) {
            Ints sum[Dim];
            for (int axis = 0; axis < Dim; ++axis) {
                sum[axis] = load(summands.values.axis[axis] + leaf_ * branching + part * lanes);
            }
            for (Index slot = 0; slot < tree_.nearest; ++slot) {
                const Bits places = Bits(keys_[part][slot]) & place_mask_;
                for (int axis = 0; axis < Dim; ++axis) {
                    Ints terms{};
                    for (int lane = 0; lane < lanes; ++lane) {
                        terms[lane] = summands.values.axis[axis][places[lane]];
                    }
                    sum[axis] += terms;
                }
            }
            for (int axis = 0; axis < Dim; ++axis) {
                store(sums.axis[axis] + offset + part * lanes,
                      to_double(sum[axis]) * summands.unit);
            }
        }
    }

private:
    /// Added to each key, so that none is a subnormal number.
    static constexpr std::uint64_t key_offset = std::uint64_t{1} << 52;

    HCVM_INLINE Vec distance_of(Vec key) const {
        return Vec((Bits(key) & ~place_mask_) - key_offset);
    }

    /// Takes the first candidates from the leaf itself and from those beside it on the curve.
    template <bool Wraps>
    void start(Index leaf) {
        leaf_ = leaf;
        first_seen_ = leaf < rows_ ? 0 : leaf - rows_;
        last_seen_ = leaf + rows_ > last_leaf_ ? last_leaf_ : leaf + rows_;
        visits_left_ = 96 + 2 * tree_.nearest;
        const Siblings& entry = tree_.levels[0][leaf / branching];
        for (int axis = 0; axis < Dim; ++axis) {
            low_[axis] = splat(entry.low[axis][leaf % branching]);
            high_[axis] = splat(entry.high[axis][leaf % branching]);
        }
        for (int part = 0; part < parts; ++part) {
            for (int axis = 0; axis < Dim; ++axis) {
                x_[part][axis] = load(tree_.positions.axis[axis] + leaf * branching + part * lanes);
            }
            Vec keys[8];
            find_keys<Wraps>(part, leaf, keys);
            const Ints own = lane_numbers() + part * lanes;
            for (int i = 0; i < 8; ++i) keys[i] = own == i ? splat(infinity) : keys[i];
            sort_eight(keys);
            for (int i = 0; i < 8; ++i) keys_[part][i] = keys[i];
            for (Index i = 8; i < 8 * rows_; ++i) keys_[part][i] = splat(infinity);
            reach_[part] = distance_of(keys_[part][tree_.nearest]);
        }
        for (Index other = first_seen_; other <= last_seen_; ++other) {
            if (other == leaf) continue;
            for (int part = 0; part < parts; ++part) take_leaf<Wraps>(part, other);
        }
    }

    HCVM_INLINE Vec longest_reach() const {
        Vec longest = reach_[0];
        for (int part = 1; part < parts; ++part) longest = max(longest, reach_[part]);
        return lane_max(longest);
    }

    /// Whether a distance across a face of the box could matter. If not, plain distances will do.
    HCVM_INLINE bool reaches_a_face() const {
        const double longest = longest_reach()[0];
        for (int axis = 0; axis < Dim; ++axis) {
            const double length = tree_.length[axis];
            if (length == infinity) continue;
            const double gap = length - (max(high_[axis], -low_[axis])[0] + length / 2);
            if (gap * gap < longest) return true;
        }
        return false;
    }

    /// Climbs from the leaf, so that nearby nodes come first and the reach shrinks early.
    template <bool Wraps>
    HCVM_INLINE bool search_tree() {
        Index node = leaf_;
        for (int level = 0; level <= tree_.top; ++level, node /= branching) {
            const unsigned others = ~(1U << node % branching);
            if (!search_children<Wraps>(level, node / branching, others)) return false;
        }
        return true;
    }

    template <bool Wraps>
    HCVM_INLINE void find_keys(int part, Index leaf, Vec (&keys)[8]) const {
        const Index first = leaf * branching;
        const Bits places = Bits{} + (key_offset + first);
        for (int i = 0; i < 8; ++i) {
            Vec gap[Dim];
            for (int axis = 0; axis < Dim; ++axis) {
                gap[axis] = x_[part][axis] - tree_.positions.axis[axis][first + i];
                if constexpr (Wraps)
                    gap[axis] = min(abs(gap[axis]), tree_.length[axis] - abs(gap[axis]));
            }
            keys[i] = Vec((Bits(dot(gap, gap)) & ~place_mask_) + (places + i));
        }
        if (__builtin_expect(leaf == last_leaf_, 0)) {
            for (Index i = 1; i < 8; ++i) keys[i] = first + i < tree_.n ? keys[i] : splat(infinity);
        }
    }

    template <bool Wraps>
    HCVM_INLINE void take_leaf(int part, Index leaf) {
        Vec keys[8];
        find_keys<Wraps>(part, leaf, keys);
        sort_eight(keys);
        merge(keys, keys_[part], rows_);
        reach_[part] = distance_of(keys_[part][tree_.nearest]);
    }

    /// A bit for each of the nodes that comes within the longest reach of the leaf's bounds.
    template <bool Wraps>
    HCVM_INLINE unsigned near_leaf(const Siblings& nodes) const {
        const Vec longest = longest_reach();
        unsigned bits = 0;
        for (int part = 0; part < parts; ++part) {
            Vec gap[Dim];
            for (int axis = 0; axis < Dim; ++axis) {
                gap[axis] = least_gap<Wraps>(load(nodes.low[axis] + part * lanes),
                                             load(nodes.high[axis] + part * lanes), low_[axis],
                                             high_[axis], tree_.length[axis]);
            }
            bits |= bits_of(less(dot(gap, gap), longest)) << part * lanes;
        }
        return bits;
    }

    /// A bit for each part with a particle whose reach the node comes within.
    template <bool Wraps>
    HCVM_INLINE unsigned parts_near(const Siblings& nodes, Index child) const {
        unsigned bits = 0;
        for (int part = 0; part < parts; ++part) {
            Vec gap[Dim];
            for (int axis = 0; axis < Dim; ++axis) {
                gap[axis] =
                    least_gap<Wraps>(splat(nodes.low[axis][child]), splat(nodes.high[axis][child]),
                                     x_[part][axis], x_[part][axis], tree_.length[axis]);
            }
            bits |= (bits_of(less(dot(gap, gap), reach_[part])) != 0 ? 1U : 0U) << part;
        }
        return bits;
    }

    /// Searches the `wanted` children of `parent`, which are nodes of `level`. Gives up, and
    /// returns false, after many visits: it takes the nodes in their order, and not the nearest
    /// first.
    template <bool Wraps>
    bool search_children(int level, Index parent, unsigned wanted) {
        const Siblings& nodes = tree_.levels[level][parent];
        const Index first = parent * branching;
        if (level == 0) wanted &= unseen_leaves(first);
        unsigned left = near_leaf<Wraps>(nodes) & wanted;
        if (left == 0) return true;
        if (--visits_left_ == 0) return false;
        std::uint32_t pairs = 0;
        for (; left != 0; left &= left - 1) {
            const Index child = __builtin_ctz(left);
            pairs |= parts_near<Wraps>(nodes, child) << child * parts;
        }
        while (pairs != 0) {
            const Index pair = __builtin_ctz(pairs);
            if (level == 0) {
                take_leaf<Wraps>(pair % parts, first + pair / parts);
                pairs &= pairs - 1;
            } else {
                if (!search_children<Wraps>(level - 1, first + pair / parts, 0xFF)) return false;
                pairs &= ~(((1U << parts) - 1) << pair / parts * parts);
            }
        }
        return true;
    }

    /// A bit for each of the eight leaves from `first` on that `start` did not take.
    HCVM_INLINE unsigned unseen_leaves(Index first) const {
        const auto before = [first](Index leaf) {
            const Index count = leaf < first ? 0 : leaf - first;
            return (1U << (count < 8 ? count : 8)) - 1;
        };
        return before(first_seen_) | ~before(last_seen_ + 1);
    }

    const NearestTree tree_;
    const Index rows_;  ///< Each list has this many times eight keys.
    const Index last_leaf_;
    const std::uint64_t place_mask_;
    Index leaf_ = 0;
    Index first_seen_ = 0;
    Index last_seen_ = 0;
    Index visits_left_ = 0;
    Vec low_[Dim];
    Vec high_[Dim];
    Vec x_[parts][Dim];
    Vec reach_[parts];  ///< The squared distance of key k + 1, from which on nothing matters.
    Vec keys_[parts][most_nearest_in_vectors + 1];
};

template <int Dim>
Index sums(const NearestTree& tree, const Summands& summands, Index begin, Index end,
           const Columns<double>& sums, Index* unsettled) {
    LeafSearch<Dim> search(tree);
    Index count = 0;
    for (Index first = begin; first < end; first += branching) {
        for (unsigned left = search.search(first / branching); left != 0; left &= left - 1) {
            const Index particle = first + __builtin_ctz(left);
            if (particle < end) unsettled[count++] = particle;
        }
        search.write_sums(summands, sums, first - begin);
    }
    return count;
}

}  // namespace

NearestKernels nearest_kernels(int dim) {
    if (dim == 2) return {bounds<2>, sums<2>};
    return {bounds<3>, sums<3>};
}

}  // namespace hcvm::HCVM_ISA
