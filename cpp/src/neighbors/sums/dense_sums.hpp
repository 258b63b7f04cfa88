#pragma once

// Neighbour sums by a scan of the rows around each block. For kernels only.

#include "neighbors/grid/cell_keys.hpp"
#include "neighbors/sums/block_sums.hpp"

namespace hcvm::HCVM_ISA {

/// The candidates at which a block is worth cutting short.
constexpr Index many_candidates = tests_pairs_once ? 512 : 128;

/// The keys of a chunk's particles, and of a block beyond it.
struct ChunkKeys {
    alignas(64) Index values[chunk_size + 2 * block_size] = {};
};

template <int Dim>
HCVM_INLINE void find_keys(const Cells& cells, Index begin, Index end, Index* keys) {
    const CellGrid grid = cells.grid;
    for (Index i = begin; i < end; i += lanes) {
        store_low_words(keys + i - begin, keys_of_points<Dim>(grid, cells.positions, i));
    }
}

/// How many of the `count` particles come before the first gap of over 2 R0 in their keys.
HCVM_INLINE Index count_before_gap(const Index* keys, Index count, Index reach) {
    unsigned gaps = 1U << (count - 1);
    for (Index i = 0; i < block_size; i += float_lanes) {
        const FloatBits steps = load_as<FloatBits>(keys + i + 1) - load_as<FloatBits>(keys + i);
        gaps |= negative_bits(Floats(2 * reach - steps)) << i;
    }
    return __builtin_ctz(gaps) + 1;
}

template <int Dim>
HCVM_INLINE void clear_entries(const SumsAhead& ahead, Index first, Index count) {
    constexpr int width = entry_width(Dim);
    std::int64_t* entry = ahead.entries + (first & (ahead.span - 1)) * width;
    // Always a block's worth of stores, so that no branch depends on the count.
    for (Index i = 0; i < block_size; ++i) {
        __builtin_memset(entry + (i < count ? i : 0) * width, 0, sizeof(*entry) * width);
    }
}

/// Takes in the rows for the block at `first`, but for the particles whose blocks have already left
/// their part `ahead`, and leaves the block's part there for the later ones.
template <int Dim>
HCVM_INLINE void add_rows_once(const CellRows& rows, Index first, Index count, SumsAhead& ahead,
                               BlockSums<Dim>& block) {
    const Index span_end = (first | (ahead.span - 1)) + 1;
    const auto add_between = [&](Index from, Index to) __attribute__((always_inline)) {
        for (int row = 0; row < rows.count; ++row) {
            if (rows.end[row] <= from) continue;
            block.add_particles(rows.begin[row] > from ? rows.begin[row] : from,
                                rows.end[row] < to ? rows.end[row] : to);
        }
    };
    Index last = rows.end[rows.count - 1];
    if (rows.begin[0] < ahead.first) add_between(0, ahead.first);
    if (last > span_end) {
        add_between(span_end, last);
        last = span_end;
    }
    if (last > ahead.end) ahead.end = last;
    block.start_sharing(ahead, count);
    add_between(first + count, last);
}

template <int Dim>
void dense_sums(const Cells& cells, const Summands& summands, Index begin, Index end,
                SumsAhead& ahead, ChunkTotals& totals) {
    ahead.next = end;
    ChunkKeys chunk;
    find_keys<Dim>(cells, begin, end, chunk.values);
    for (Index first = begin; first < end;) {
        const Index* keys = chunk.values + first - begin;
        Index count = end - first < block_size ? end - first : block_size;
        CellRows rows = rows_around<Dim>(cells, keys[0], keys[count - 1]);
        // A block that runs on into the next row has a box that keeps no candidate out. Where the
        // candidates are many, it ends with its row.
        const Index together = count_before_gap(keys, count, cells.grid.reach);
        if (together < count && total_length(rows) > many_candidates) {
            count = together;
            rows = rows_around<Dim>(cells, keys[0], keys[count - 1]);
        }
        BlockSums<Dim> block(cells, summands, first, count);
        if constexpr (tests_pairs_once) {
            add_rows_once(rows, first, count, ahead, block);
        } else {
            block.add_rows(rows);
        }
        block.write(totals, first - begin);
        if constexpr (tests_pairs_once) clear_entries<Dim>(ahead, first, count);
        first += count;
    }
    for (int axis = 0; axis < Dim; ++axis) store(totals.axis[axis] + end - begin, Bits{});
}

}  // namespace hcvm::HCVM_ISA
