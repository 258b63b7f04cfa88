#pragma once

// The stretches of sorted particles in which a block's neighbours lie. For kernels only.

#include "neighbors/cells.hpp"
#include "support/simd.hpp"

namespace hcvm::HCVM_ISA {

/// Stretches in ascending order, without overlap. Some may be empty.
struct CellRows {
    static constexpr int most = 10;
    int count = 0;
    Index begin[most];
    Index end[most];
};

inline Index total_length(const CellRows& rows) {
    Index total = 0;
    for (int row = 0; row < rows.count; ++row) total += rows.end[row] - rows.begin[row];
    return total;
}

inline Index longest_row(const CellRows& rows) {
    Index longest = 0;
    for (int row = 0; row < rows.count; ++row) {
        const Index length = rows.end[row] - rows.begin[row];
        if (length > longest) longest = length;
    }
    return longest;
}

/// The same as `find_rows_from`, where keys wrap round.
__attribute__((noinline)) inline void find_wrapped_rows(const Cells& cells, std::int64_t from,
                                                        std::int64_t to, int across, int layers,
                                                        CellRows& rows) {
    // Count particles as if the sorted order repeated, and take one lap at most.
    const CellGrid& grid = cells.grid;
    const std::int64_t n = cells.n;
    const std::int64_t lap_start = from & -std::int64_t{grid.cells};
    const auto particle_at = [&](std::int64_t key) {
        const std::int64_t laps = (key - lap_start) >> __builtin_ctz(grid.cells);
        return laps * n + cells.starts[key & (grid.cells - 1)];
    };
    std::int64_t begins[CellRows::most];
    std::int64_t ends[CellRows::most];
    std::int64_t covered = particle_at(from);
    const std::int64_t limit = covered + n;
    int count = 0;
    for (std::int64_t layer = 0; layer < layers; ++layer) {
        for (std::int64_t row = 0; row < across; ++row, ++count) {
            const std::int64_t step = row * grid.stride[1] + layer * grid.stride[2];
            const std::int64_t begin = particle_at(from + step);
            const std::int64_t end = particle_at(to + step);
            begins[count] = begin > covered ? begin : covered;
            ends[count] = covered = end < limit ? end : limit;
        }
    }
    rows.count = 0;
    for (std::int64_t shift = n; shift >= 0; shift -= n) {
        for (int row = 0; row < count; ++row) {
            const std::int64_t begin = begins[row] > shift ? begins[row] - shift : 0;
            const std::int64_t end = ends[row] - shift < n ? ends[row] - shift : n;
            if (begin >= end) continue;
            rows.begin[rows.count] = begin;
            rows.end[rows.count++] = end;
        }
    }
}

/// The cells with the keys [from, to), and those beside them: `across` rows in each of `layers`.
/// Neither number exceeds 3.
HCVM_INLINE void find_rows_from(const Cells& cells, std::int64_t from, std::int64_t to, int across,
                                int layers, CellRows& rows) {
    const std::int64_t row_step = cells.grid.stride[1];
    const std::int64_t layer_step = cells.grid.stride[2];
    if (from < 0 || to + (across - 1) * row_step + (layers - 1) * layer_step > cells.grid.cells) {
        return find_wrapped_rows(cells, from, to, across, layers, rows);
    }
    Index covered = 0;
    int count = 0;
    for (int layer = 0; layer < layers; ++layer) {
        for (int row = 0; row < across; ++row, ++count) {
            const Index* starts = cells.starts + row * row_step + layer * layer_step;
            const Index begin = starts[from];
            rows.begin[count] = begin > covered ? begin : covered;
            rows.end[count] = covered = starts[to];
        }
    }
    rows.count = count;
}

/// The rows of cells around those with the keys `first_key` to `last_key`.
template <int Dim>
inline CellRows rows_around(const Cells& cells, std::int64_t first_key, std::int64_t last_key) {
    const CellGrid& grid = cells.grid;
    const std::int64_t back = std::int64_t{grid.stride[1]} + (Dim == 3 ? grid.stride[2] : 0);
    CellRows rows;
    find_rows_from(cells, first_key - grid.reach - back, last_key + grid.reach + 1 - back, 3,
                   Dim == 3 ? 3 : 1, rows);
    return rows;
}

}  // namespace hcvm::HCVM_ISA
