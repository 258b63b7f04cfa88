#pragma once

// A particle's value and its sum side by side, so that a pair costs two vector additions.
// For kernels only.

#include "neighbors/cells.hpp"
#include "neighbors/sums/entries.hpp"

namespace hcvm::HCVM_ISA {

/// The slots of one thread: a ring for the particles from the current chunk on, and spare ones.
/// An entry of `Width` integers holds the components, and then 1 for the count if there is room.
template <int Dim, int Width>
class Slots {
public:
    using Entry = hcvm::HCVM_ISA::Entry<Width>;
    /// The integers of a slot. Slots are named by the place of their first.
    static constexpr Index size = 2 * Width;

    Slots(const Summands& summands, SumsAhead& ahead)
        : values_(summands.values), ahead_(ahead), memory_(ahead.slots), sums_(memory_ + Width) {}

    HCVM_INLINE const std::int64_t* values() const { return memory_; }
    HCVM_INLINE std::int64_t* sums() const { return sums_; }
    HCVM_INLINE Index last_of_ring() const { return ahead_.window - 1; }
    HCVM_INLINE Index of(Index particle) const { return (particle & last_of_ring()) * size; }

    /// Starts the sums of the particles before `end`, each with its own value.
    HCVM_INLINE void fill_up_to(Index end) {
        const Columns<std::int64_t> values = values_;
        const Index last = last_of_ring();
        std::int64_t* const memory = memory_;
        Index first = ahead_.filled;
        for (; first < end; first += block_size) {
            std::int64_t* slot = memory + (first & last) * size;
            for (int axis = 0; axis < Dim; ++axis) {
                __builtin_prefetch(values.axis[axis] + first + 4 * block_size);
                __builtin_prefetch(values.axis[axis] + first + 4 * block_size + 8);
            }
            for (std::size_t i = 0; i < block_size; i += lanes) {
                Ints columns[Width];
                for (int k = 0; k < Width; ++k) {
                    columns[k] =
                        k < Dim ? load(values.axis[k] + first + i) : splat(std::int64_t{1});
                }
                Entry entries[lanes];
                columns_to_entries(columns, entries);
                for (const Entry& entry : entries) {
                    entry.store(slot);
                    entry.store(slot + Width);
                    slot += size;
                }
            }
        }
        ahead_.filled = first;
    }

    HCVM_INLINE Index spares_left() const { return spare_slots - spares_used_; }
    HCVM_INLINE void free_spares() { spares_used_ = 0; }

    /// Replaces each particle in a list by a spare slot with its value, whose sum nobody reads.
    HCVM_INLINE void copy_to_spares(Index* list, Index count) {
        const Columns<std::int64_t> values = values_;
        std::int64_t* const memory = memory_;
        Index slot = (ahead_.window + block_size + spares_used_) * size;
        for (Index k = 0; k < count; ++k, slot += size) {
            const std::size_t particle = list[k];
            Entry::template of_particle<Dim>(values, particle).store(memory + slot);
            list[k] = slot;
        }
        spares_used_ += count;
    }

    /// Writes the sums of a chunk's whole blocks times `unit`, and their counts if asked for.
    HCVM_INLINE void write(Index begin, Index end, double unit, const Columns<double> sums,
                           double* counts) const {
        const std::int64_t* slot = memory_ + of(begin);
        const Index count = (end - begin + block_size - 1) & -block_size;
        for (Index i = 0; i < count; i += lanes) {
            Entry entries[lanes];
            for (Entry& entry : entries) {
                entry = Entry::load(slot + Width);
                slot += size;
            }
            Ints columns[Width];
            entries_to_columns(entries, columns);
            for (int axis = 0; axis < Dim; ++axis) {
                store(sums.axis[axis] + i, to_double(columns[axis]) * unit);
            }
            if constexpr (Width > Dim) {
                if (counts != nullptr) store(counts + i, to_double(columns[Width - 1]));
            }
        }
    }

private:
    const Columns<std::int64_t> values_;
    SumsAhead& ahead_;
    std::int64_t* const memory_;
    std::int64_t* const sums_;
    Index spares_used_ = 0;
};

}  // namespace hcvm::HCVM_ISA
