#pragma once

// Neighbour sums by a descent through the nodes around each block. For kernels only.

#include "neighbors/grid/cell_keys.hpp"
#include "neighbors/sums/block_sums.hpp"

namespace hcvm::HCVM_ISA {

/// Rows shorter than this are scanned.
inline constexpr Index worth_nodes = 128;

/// Covers the rows with whole leaves, and returns how many stretches those form. What else the
/// leaves hold is tested like the rest, and so does no harm.
HCVM_INLINE Index covering_leaves(const CellRows& rows, NodeRange* leaves) {
    Index count = 0;
    for (int row = 0; row < rows.count; ++row) {
        if (rows.begin[row] >= rows.end[row]) continue;
        const Index first = rows.begin[row] / block_size;
        if (count == 0 || first > leaves[count - 1].end) leaves[count++].begin = first;
        leaves[count - 1].end = (rows.end[row] - 1) / block_size + 1;
    }
    return count;
}

/// Takes in the ends of each stretch, and goes up a level with the whole parents between them.
/// Larger nodes that overhang the rows would be simpler, but their bounds can hold half the swarm.
template <int Dim>
HCVM_INLINE void add_as_nodes(const CellRows& rows, BlockSums<Dim>& block) {
    NodeRange stretches[CellRows::most];
    Index count = covering_leaves(rows, stretches);
    for (int level = 1; count > 0; ++level) {
        NodeRange ends[BlockSums<Dim>::most_stretches];
        Index end_count = 0;
        Index kept = 0;
        for (Index entry = 0; entry < count; ++entry) {
            const auto [begin, end] = stretches[entry];
            const Index inner_begin = (begin | (node_children - 1)) + 1;
            const Index inner_end = (end - 1) & -node_children;
            ends[end_count++] = {begin, end < inner_begin ? end : inner_begin};
            ends[end_count] = {inner_end, end};
            end_count += inner_begin <= inner_end ? 1 : 0;
            stretches[kept] = {inner_begin / node_children, inner_end / node_children};
            kept += inner_begin < inner_end ? 1 : 0;
        }
        block.add_siblings(level, ends, end_count);
        count = kept;
    }
}

/// Whether the block at `first` and the one before it lie all on one point.
template <int Dim>
HCVM_INLINE bool continues_a_site(const Cells& cells, Index first) {
    const Index leaf = first / block_size;
    for (int axis = 0; axis < Dim; ++axis) {
        const double* low = cells.low.axis[axis];
        const double* high = cells.high.axis[axis];
        if (low[leaf - 1] != high[leaf] || high[leaf - 1] != low[leaf]) return false;
    }
    return true;
}

template <int Dim>
HCVM_INLINE void repeat_last_total(ChunkTotals& totals, Index place) {
    for (int axis = 0; axis < Dim; ++axis) {
        std::uint64_t* total = totals.axis[axis] + place;
        const Bits last = Bits{} + total[-1];
        for (Index i = 0; i < block_size; i += lanes) store(total + i, last);
    }
}

template <int Dim>
HCVM_INLINE void add_rows_or_nodes(const Cells& cells, const CellRows& rows,
                                   BlockSums<Dim>& block) {
    if (cells.method == Method::crowded && longest_row(rows) >= worth_nodes) {
        add_as_nodes(rows, block);
    } else {
        block.add_rows(rows);
    }
}

template <int Dim>
void crowded_sums(const Cells& cells, const Summands& summands, Index begin, Index end,
                  ChunkTotals& totals) {
    for (Index first = begin; first < end; first += block_size) {
        if (first > begin && continues_a_site<Dim>(cells, first)) {
            repeat_last_total<Dim>(totals, first - begin);
            continue;
        }
        const Index last_part = first + block_size - lanes;
        const CellRows rows = rows_around<Dim>(
            cells, keys_of_points<Dim>(cells.grid, cells.positions, first)[0],
            keys_of_points<Dim>(cells.grid, cells.positions, last_part)[lanes - 1]);
        BlockSums<Dim> block(cells, summands, first);
        add_rows_or_nodes(cells, rows, block);
        block.write(totals, first - begin);
    }
}

}  // namespace hcvm::HCVM_ISA
