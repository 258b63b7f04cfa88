#pragma once

// The cell list as plain data, which is how the kernels see it.

#include <cstdint>

#include "support/columns.hpp"

namespace hcvm {

/// A grid without bounds. The cell (i, j, k) has the key (offset + i + j * stride[1] +
/// k * stride[2]) modulo a power of two, so a row of cells has consecutive keys, and
/// whatever lies outside the bulk wraps round onto it. That costs some failed pair tests, but
/// neither memory nor exactness.
struct CellGrid {
    int along[3];  ///< The axis of space for each of the grid's. Rows run along the first.
    double origin[3];
    double inverse_width[3];
    Index stride[3];
    Index offset;
    Index cells;
    Index reach;      ///< The cells of a row that R0 spans.
    Index tag_reach;  ///< The most that the tags of neighbours differ across a sparse row.
};

/// Cell coordinates are clamped to this size, where a difference of two is still right to within
/// `cell_margin`.
inline constexpr double largest_cell_coordinate = 0x1p42;
inline constexpr double cell_margin = 0x1p-9;

/// Rough coordinates are clamped to this size, so that squared distances stay finite.
inline constexpr double largest_rough = 0x1p60;
inline constexpr float beyond_any_rough = 0x1p62F;

/// Up to this many particles, all pairs are tested.
inline constexpr Index most_for_all_pairs = 48;

enum class Method {
    everyone,   ///< The whole swarm lies within R0: every particle gets the total.
    all_pairs,  ///< Too few particles for a sort to pay.
    sparse,     ///< Rows many R0 wide, so that most particles need no other row.
    dense,      ///< Rows at least R0 wide. Each block of particles looks at the rows around it.
    crowded,    ///< As dense, with crowded cells subdivided and whole nodes added at once.
    nearest,    ///< Each particle's k nearest others, which `NearestSearch` finds.
};

inline constexpr Index node_children = 8;

/// The nodes of level 1, the leaves, are the blocks of sorted particles. Each node above holds
/// `node_children` consecutive ones of the level below.
struct Levels {
    static constexpr int most = 12;
    int top;
    Index first[most];  ///< Where a level's nodes start in the node arrays.
    Index count[most];
};

struct Cells {
    Method method;
    Index n;
    double radius_squared;
    double inverse_radius;
    double reach;          ///< R0, and a margin for rounding.
    bool periodic;         ///< Whether any axis is.
    double box_length[3];  ///< Infinite on an open axis.
    double face_depth[3];  ///< Only particles closer than this to a face have neighbours across it.
    /// What the rounding of a shift by the box's length adds to the size in `rough_error`.
    float shift_rounding;
    /// A particle whose rough position lies strictly within these has no neighbour across a face.
    float rough_inner_low[3];
    float rough_inner_high[3];
    CellGrid grid;
    const Index* starts;        ///< Cell k holds the sorted particles [starts[k], starts[k + 1]).
    Columns<double> positions;  ///< Sorted. The last particle repeats to the end of its block.
    /// The same, roughly: (x - the grid's origin) * inverse_radius. The place after the last block
    /// is far from all.
    Columns<float> rough;
    /// Of the sparse method, in place of `rough`: the low byte of each sorted particle's key, and
    /// its place across its row on the other axes, in 256ths of the width.
    Columns<std::uint8_t> tags;
    const Index* order;  ///< The place before the sort of each sorted particle.
    Index* keys;         ///< Sorted in the sparse method, and as before the sort in the dense one.
    Levels levels;
    Columns<double> low;  ///< The corners of each node's bounding box.
    Columns<double> high;
};

/// What is summed over neighbours: a vector per sorted particle, zero beyond the last.
struct Summands {
    Columns<std::int64_t> values;
    Columns<std::int64_t> node_sums;
    double unit;  ///< The sums are multiplied by this.
};

/// The integer sums of a chunk. Kernels may write a block past its end, where they may wrap round.
struct ChunkTotals {
    alignas(64) std::uint64_t axis[3][chunk_size + 2 * block_size];
};

/// What one thread's consecutive chunks have already added up for the particles after them, so
/// that the dense method tests a pair only once.
struct SumsAhead {
    /// Particle i has slot i % window. A block of padding follows, and then `spare_slots`.
    std::int64_t* slots;
    Index window;  ///< A power of two, from `chunk_size` to `longest_window`.
    Index first;   ///< Where the chunks began.
    Index filled;  ///< The particles before this one have been given their slots.
};

inline constexpr Index longest_window = 65536;
inline constexpr Index spare_slots = 256;

}  // namespace hcvm
