#pragma once

// Adds up the pairs that the searches found. For kernels only.
//
// Where a candidate has few neighbours in the block, the pairs are added one by one. Each round
// takes the lowest bit of every waiting candidate, so no branch depends on how many it has.
// Where it has many, both sides take in four particles at once, from tables of their subsets' sums.

#include "neighbors/dense/lane_picker.hpp"
#include "neighbors/dense/searches.hpp"
#include "neighbors/dense/slots.hpp"

namespace hcvm::HCVM_ISA {

template <int Dim, int Width>
class PairAdder {
public:
    explicit PairAdder(Slots<Dim, Width>& slots) : slots_(slots) {}

    /// Takes in a search's `count` candidates, with their neighbours in the block as `bits`.
    HCVM_INLINE void take(const Search<Dim>& search, const Index* candidates, BlockBits* bits,
                          Index count) {
        if (count >= candidates_for_tables) return add_by_tables(search, candidates, bits, count);
        if (search.direction == Direction::both_and_within) {
            if (count >= candidates_for_own_tables) {
                start_tables(search, bits);
                add_to_block(search, 0, own_groups);
                candidates += block_size;
                bits += block_size;
                count -= block_size;
            } else {
                keep_own_bits(bits, search.count, bits, [](int own) { return (1 << own) - 1; });
            }
        }
        while (waiting_ + count > most_waiting) add_round();
        free_spares(search, count);
        const Index first_slot = search.first & slots_.last_of_ring();
        waiting_ += list_found(search, candidates, bits, count, waiting_slots_ + waiting_,
                               waiting_bits_ + waiting_, first_slot << block_size);
        if (waiting_ >= round_size) add_round();
    }

    HCVM_INLINE void finish() {
        while (waiting_ > 0) add_round();
    }

private:
    using Entry = hcvm::HCVM_ISA::Entry<Width>;
    static constexpr Index slot_size = Slots<Dim, Width>::size;
    /// The candidates from which tables win for all pairs, and for those within the block.
    static constexpr Index candidates_for_tables = Dim == 2 ? 20 : 100;
    static constexpr Index candidates_for_own_tables = 50;
    static constexpr Index round_size = 128;
    static constexpr Index most_waiting = 512;
    static constexpr Index table_batch = 128;
    static constexpr Index own_groups = block_size / group_size;
    static constexpr Index most_groups = own_groups + table_batch / group_size;
    static_assert(candidates_for_tables > block_size);
    static_assert(table_batch <= spare_slots && candidates_for_tables <= spare_slots);

    /// The halves of the bytes of each group's word, as places in a table.
    struct Places {
        HCVM_INLINE void set(std::size_t group, Bits words) {
            constexpr std::uint64_t fields = 0x0F0F0F0F0F0F0F0F * Width;
            store(halves[0][group], words * Width & fields);
            store(halves[1][group], words >> (4 - Width / 2) & fields);
        }
        HCVM_INLINE std::size_t at(std::size_t group, Index half) const {
            return halves[half % 2][group][half / 2];
        }
        std::uint8_t halves[2][most_groups + lanes][8];
    };

    /// Copies the bits of the block's `count` own particles, but only those in `kept(particle)`.
    template <class Kept>
    static HCVM_INLINE void keep_own_bits(const BlockBits* from, Index count, BlockBits* to,
                                          const Kept& kept) {
        using Row = std::int16_t __attribute__((vector_size(8 * lanes)));
        for (int first = 0; first < int{block_size}; first += 4 * lanes) {
            Row own{};
            Row mask{};
            for (int i = 0; i < 4 * lanes; ++i) {
                own[i] = static_cast<std::int16_t>(first + i);
                mask[i] = static_cast<std::int16_t>(kept(first + i));
            }
            const Row present = own < static_cast<std::int16_t>(count);
            store(to + first, load_as<Row>(from + first) & mask & present);
        }
    }

    /// Makes sure of the spare slots that `count` candidates of a search may need.
    HCVM_INLINE void free_spares(const Search<Dim>& search, Index count) {
        if (search.direction != Direction::block_only || slots_.spares_left() >= count) return;
        finish();
        slots_.free_spares();
    }

    /// Lists the slots of the candidates that have a neighbour, with `tag` added to their bits.
    /// Returns how many they are.
    template <class Word>
    HCVM_INLINE Index list_found(const Search<Dim>& search, const Index* candidates,
                                 const BlockBits* bits, Index count, Index* found, Word* found_bits,
                                 Index tag) {
        const bool in_ring = search.direction != Direction::block_only;
        const Index last = in_ring ? slots_.last_of_ring() : ~Index{0};
        const int scale = in_ring ? __builtin_ctz(slot_size) : 0;
        std::size_t listed = 0;
        for (std::size_t k = 0; k < count; k += float_lanes) {
            const FloatBits some = load_half_words(bits + k);
            const LanePicker any(negative_bits(Floats(-some)) & first_float_bits(count - k));
            any.store(found + listed, (load_as<FloatBits>(candidates + k) & last) << scale);
            any.store(found_bits + listed, some | tag);
            listed += any.count();
        }
        if (!in_ring) slots_.copy_to_spares(found, listed);
        return listed;
    }

    /// Adds one pair of each waiting candidate.
    __attribute__((noinline)) void add_round() {
        const std::size_t count = waiting_;
        Index own[most_waiting + float_lanes];
        Index other[most_waiting + float_lanes];
        std::size_t kept = 0;
        for (std::size_t k = 0; k < count; k += float_lanes) {
            const auto slots = load_as<FloatBits>(waiting_slots_ + k);
            const auto bits = load_as<FloatBits>(waiting_bits_ + k);
            const FloatBits rest = bits & (bits - 1);
            // The exponent of a power of two is its bit's number.
            const auto lowest = FloatBits(__builtin_convertvector(FloatInts(bits ^ rest), Floats));
            store(own + k, ((lowest >> 23) - 127 + (bits >> block_size)) * slot_size);
            store(other + k, slots);
            const LanePicker more(negative_bits(Floats(-(rest & 0xFFFF))) &
                                  first_float_bits(count - k));
            more.store(waiting_slots_ + kept, slots);
            more.store(waiting_bits_ + kept, rest);
            kept += more.count();
        }
        waiting_ = kept;
        const std::int64_t* const values = slots_.values();
        std::int64_t* const sums = slots_.sums();
#pragma GCC unroll 4
        for (std::size_t k = 0; k < count; ++k) {
            const std::size_t i = own[k];
            const std::size_t j = other[k];
            const Entry to_own = Entry::load(values + j);
            const Entry to_other = Entry::load(values + i);
            to_own.add_to(sums + i);
            to_other.add_to(sums + j);
        }
    }

    /// Makes the block's own particles the first groups.
    HCVM_INLINE void start_tables(const Search<Dim>& search, const BlockBits* bits) {
        const std::int64_t* block = slots_.values() + slots_.of(search.first);
        for (Index group = 0; group < own_groups; ++group) {
            tabulate(group, [&](Index k) { return block + (group * group_size + k) * slot_size; });
        }
        // A sum starts with the particle's own value.
        keep_own_bits(bits, search.count, group_bits_, [](int own) { return ~(1 << own); });
    }

    __attribute__((noinline)) void add_by_tables(const Search<Dim>& search, const Index* candidates,
                                                 const BlockBits* bits, Index count) {
        const bool both = search.direction != Direction::block_only;
        if (both) start_tables(search, bits);
        bool within = search.direction == Direction::both_and_within;
        for (Index done = within ? block_size : 0; done < count; done += table_batch) {
            const Index some = count - done < table_batch ? count - done : table_batch;
            Index found[table_batch + float_lanes];
            BlockBits* const found_bits = group_bits_ + block_size;
            free_spares(search, some);
            const Index listed =
                list_found(search, candidates + done, bits + done, some, found, found_bits, 0);
            store(found + listed, FloatBits{});
            store(found_bits + listed, std::uint64_t{0});
            const Index end = own_groups + (listed + group_size - 1) / group_size;
            if (both) {
                add_groups<true>(found, end);
            } else {
                add_groups<false>(found, end);
            }
            add_to_block(search, within ? 0 : own_groups, end);
            within = false;
        }
    }

    /// Tabulates the groups of candidates. If `Both`, they take in their neighbours in the block.
    template <bool Both>
    HCVM_INLINE void add_groups(const Index* members, std::size_t end) {
        const std::int64_t* const values = slots_.values();
        std::int64_t* const sums = slots_.sums();
        Places places;
        for (std::size_t group = own_groups; Both && group < end; group += lanes) {
            places.set(group, load_as<Bits>(group_bits_ + group * group_size));
        }
        for (std::size_t group = own_groups; group < end; ++group, members += group_size) {
            const std::size_t slots[group_size] = {members[0], members[1], members[2], members[3]};
            tabulate(group, [&](Index k) { return values + slots[k]; });
            for (Index k = 0; Both && k < group_size; ++k) {
                Entry sum = Entry::load(sums + slots[k]);
                for (Index own = 0; own < own_groups; ++own) {
                    sum = sum + &tables_[own].sums[places.at(group, k * own_groups + own)];
                }
                sum.store(sums + slots[k]);
            }
        }
    }

    template <class ValueOf>
    HCVM_INLINE void tabulate(std::size_t group, const ValueOf& value_of) {
        tables_[group].fill([&](Index k, int piece) {
#if defined(__AVX2__)
            if constexpr (Width == 2) {
                return Bits(_mm256_broadcastsi128_si256(load_as<__m128i>(value_of(k))));
            }
#endif
            return load_as<Bits>(value_of(k) + piece * lanes);
        });
    }

    /// Has the block's particles take in their neighbours in the groups [begin, end).
    HCVM_INLINE void add_to_block(const Search<Dim>& search, std::size_t begin, std::size_t end) {
        // A group's word has a bit at 16 * member + particle. Two exchanges put each particle's
        // four bits together.
        Places places;
        for (std::size_t group = begin; group < end; group += lanes) {
            const auto words = load_as<Bits>(group_bits_ + group * group_size);
            places.set(group, exchange_bits<30>(exchange_bits<15>(words, 0x0000AAAA0000AAAA),
                                                0x00000000CCCCCCCC));
        }
        add_subsets<Width, slot_size>(
            slots_.sums() + slots_.of(search.first), begin, end, [&](std::size_t group, Index i) {
                return tables_[group].sums + places.at(group, i % 4 * 4 + i / 4);
            });
    }

    /// Exchanges the bits in `lower` with those `Distance` above them.
    template <int Distance>
    static HCVM_INLINE Bits exchange_bits(Bits word, std::uint64_t lower) {
        const Bits differing = (word ^ word >> Distance) & lower;
        return word ^ differing ^ differing << Distance;
    }

    SubsetTable<Width> tables_[most_groups];
    BlockBits group_bits_[(most_groups + lanes) * group_size];
    Slots<Dim, Width>& slots_;
    Index waiting_ = 0;
    Index waiting_slots_[most_waiting + float_lanes];
    /// The candidate's neighbours in the low half, and their block's place in the ring above.
    Index waiting_bits_[most_waiting + float_lanes];
};

}  // namespace hcvm::HCVM_ISA
