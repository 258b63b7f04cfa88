// The dense method: each block of particles is tested against the candidates in the rows around it.
// A thread tests each pair once, and leaves the later particle's part in its `SumsAhead`.
//
// Processors with AVX-512 run the AVX2 copy.

#ifndef __AVX512F__

#include "neighbors/dense/pair_adder.hpp"
#include "neighbors/kernels.hpp"

namespace hcvm::HCVM_ISA {
namespace {

template <int Dim, int Width>
class DenseSums {
public:
    DenseSums(const Cells& cells, const Summands& summands, Index begin, SumsAhead& ahead)
        : cells_(cells),
          shared_begin_(begin + chunk_size - ahead.first > ahead.window
                            ? begin + chunk_size - ahead.window
                            : ahead.first),
          shared_end_(begin + ahead.window),
          slots_(summands, ahead),
          searches_(cells),
          adder_(slots_) {}

    HCVM_INLINE void add(Index begin, Index end) {
        while (begin < end) {
            // The rows of many blocks are looked up together, since their starts miss the cache.
            Block blocks[chunk_size / block_size + 4];
            Block* last = blocks;
            for (; begin < end && last != blocks + sizeof blocks / sizeof *blocks; ++last) {
                find_block(begin, end - begin < block_size ? end - begin : block_size, *last);
                begin += last->count;
            }
            for (const Block* block = blocks; block != last; ++block) add_block(*block);
        }
        finish_searches();
        adder_.finish();
    }

    const Slots<Dim, Width>& slots() const { return slots_; }

private:
    /// A block's own row, and those that come after it in the sorted order.
    static constexpr int later_rows = Dim == 2 ? 2 : 5;
    /// The candidates at which a block is worth cutting short.
    static constexpr Index many_candidates = Dim == 2 ? 120 : 250;

    struct Block {
        Index first;
        Index count;
        Index first_key;
        Index last_key;
        /// Whether its rows are apart, do not wrap, and share their tests. Only then are they here.
        bool regular;
        Index begin[later_rows];
        Index end[later_rows];
    };

    HCVM_INLINE Bits keys_of(Index one, Index other) const {
        const CellGrid& grid = cells_.grid;
        Bits places[Dim];
        for (int axis = 0; axis < Dim; ++axis) {
            const double* x = cells_.positions.axis[grid.along[axis]];
            places[axis] = fine_place(cell_coordinate(grid, axis, Vec{x[one], x[other]}));
        }
        return key_of_places(grid, places);
    }

    HCVM_INLINE void find_block(Index first, Index count, Block& block) const {
        const Index length = find_rows(first, count, block);
        // A block that runs on into the next row has bounds that keep no candidate out. Where the
        // candidates are many, it ends with its row.
        if (length > many_candidates && block.last_key - block.first_key > 2 * cells_.grid.reach) {
            cut_at_gap(block);
        }
    }

    /// Ends a block at the first gap of over 2 R0 in its keys.
    __attribute__((noinline)) void cut_at_gap(Block& block) const {
        Index keys[block_size + 1];
        for (Index i = 0; i < block_size; i += lanes) {
            store_low_words(keys + i,
                            keys_of_points<Dim>(cells_.grid, cells_.positions, block.first + i));
        }
        keys[block_size] = 0;
        unsigned gaps = 1U << (block.count - 1);
        for (Index i = 0; i < block_size; i += float_lanes) {
            const FloatBits steps = load_as<FloatBits>(keys + i + 1) - load_as<FloatBits>(keys + i);
            gaps |= negative_bits(Floats(2 * cells_.grid.reach - steps)) << i;
        }
        const Index together = __builtin_ctz(gaps) + 1;
        if (together < block.count) find_rows(block.first, together, block);
    }

    /// Fills in a block, and returns about how many particles its later rows hold.
    HCVM_INLINE Index find_rows(Index first, Index count, Block& block) const {
        const CellGrid& grid = cells_.grid;
        const Bits keys = keys_of(first, first + count - 1);
        block.first = first;
        block.count = count;
        block.first_key = keys[0];
        block.last_key = keys[1];
        const std::int64_t from = std::int64_t{block.first_key} - grid.reach;
        const std::int64_t to = std::int64_t{block.last_key} + grid.reach + 1;
        const std::int64_t row = grid.stride[1];
        const std::int64_t layer = Dim == 3 ? grid.stride[2] : 0;
        block.regular = from >= row + layer && to + row + layer <= grid.cells && to - from <= row;
        if (!block.regular) {
            return total_length(rows_around<Dim>(cells_, block.first_key, block.last_key)) / 2;
        }
        Index length = 0;
        for (int k = 0; k < later_rows; ++k) {
            const Index* starts = cells_.starts + (k < 2 ? k * row : layer + (k - 3) * row);
            block.begin[k] = k == 0 ? first + count : starts[from];
            block.end[k] = starts[to];
            length += block.end[k] - block.begin[k];
        }
        block.regular = cells_.starts[from - row - layer] >= shared_begin_ &&
                        block.end[later_rows - 1] <= shared_end_;
        return length;
    }

    HCVM_INLINE void add_block(const Block& block) {
        make_room();
        const auto& search = searches_.start(block.first, block.count, Direction::both_and_within);
        const bool near_a_face = cells_.periodic && may_touch_a_face(search);
        if (block.regular) {
            slots_.fill_up_to(block.end[later_rows - 1]);
            searches_.template add_rows<later_rows>(block.begin, block.end,
                                                    [this] { finish_searches(); });
        } else {
            add_irregular(block);
        }
        if (near_a_face) add_images(block.first, block.count);
    }

    __attribute__((noinline)) void add_irregular(const Block& block) {
        const CellRows rows = rows_around<Dim>(cells_, block.first_key, block.last_key);
        slots_.fill_up_to(block.first + block.count);
        add_between(rows, block.first + block.count, shared_end_);
        if (rows.begin[0] >= shared_begin_ && rows.end[rows.count - 1] <= shared_end_) return;
        make_room();
        searches_.start(block.first, block.count, Direction::block_only);
        add_between(rows, 0, shared_begin_);
        add_between(rows, shared_end_, cells_.n);
    }

    HCVM_INLINE void add_between(const CellRows& rows, Index from, Index to) {
        for (int row = 0; row < rows.count; ++row) {
            const Index begin = rows.begin[row] > from ? rows.begin[row] : from;
            const Index end = rows.end[row] < to ? rows.end[row] : to;
            if (begin >= end) continue;
            if (begin >= shared_begin_ && end <= shared_end_) slots_.fill_up_to(end);
            add_particles(begin, end);
        }
    }

    HCVM_INLINE bool may_touch_a_face(const Search<Dim>& search) const {
        bool near = false;
        for (int axis = 0; axis < Dim; ++axis) {
            near |= search.low[axis] <= cells_.rough_inner_low[axis];
            near |= search.high[axis] >= cells_.rough_inner_high[axis];
        }
        return near;
    }

    __attribute__((noinline)) void add_images(Index first, Index count) {
        for_each_image<Dim, false>(cells_, first, count, [&](const BlockImage& image) {
            if (total_length(image.rows) == 0) return;
            make_room();
            searches_.start(first, image);
            for (int row = 0; row < image.rows.count; ++row) {
                add_particles(image.rows.begin[row], image.rows.end[row]);
            }
        });
    }

    HCVM_INLINE void make_room() {
        if (searches_.full()) finish_searches();
    }

    HCVM_INLINE void add_particles(Index begin, Index end) {
        searches_.add_particles(begin, end, [this] { finish_searches(); });
    }

    __attribute__((noinline)) void finish_searches() {
        searches_.finish([&](auto&&... found)
                             __attribute__((always_inline)) { adder_.take(found...); });
    }

    const Cells& cells_;
    /// The particles between these have left their part for the chunk, or will take its part.
    const Index shared_begin_;
    const Index shared_end_;
    Slots<Dim, Width> slots_;
    Searches<Dim> searches_;
    PairAdder<Dim, Width> adder_;
};

template <int Dim, int Width>
void dense_sums(const Cells& cells, const Summands& summands, Index begin, Index end,
                SumsAhead& ahead, const Columns<double>& sums, double* counts) {
    DenseSums<Dim, Width> chunk(cells, summands, begin, ahead);
    chunk.add(begin, end);
    chunk.slots().write(begin, end, summands.unit, sums, counts);
}

}  // namespace

DenseKernel dense_kernel(int dim, bool counted) {
    if (dim == 3) return {dense_sums<3, 4>, Slots<3, 4>::size};
    if (counted) return {dense_sums<2, 4>, Slots<2, 4>::size};
    return {dense_sums<2, 2>, Slots<2, 2>::size};
}

}  // namespace hcvm::HCVM_ISA

#endif
