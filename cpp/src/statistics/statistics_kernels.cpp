#include "statistics/kernels.hpp"
#include "statistics/radial_wave.hpp"

namespace hcvm::HCVM_ISA {
namespace {

using statistics::Field;
using statistics::Terms;

/// Loads `count` numbers, fewer than `lanes`, and zeros.
HCVM_INLINE Vec load_few(const double* from, std::size_t count) {
#ifdef __AVX512F__
    return _mm512_maskz_loadu_pd((1U << count) - 1, from);
#else
    Vec vector{};
    for (std::size_t lane = 0; lane < count; ++lane) vector[lane] = from[lane];
    return vector;
#endif
}

/// Calls `body(offset, positions, phi)` on vectors of `count` particles from `first` on.
/// Zeros fill the last vector.
template <int Dim, class Body>
HCVM_INLINE void for_each_vector(const Field& field, std::size_t first, std::size_t count,
                                 Body body) {
    const double* rows = field.rows + first;
    const std::size_t n = field.n;
    Vec x[Dim];
    Vec phi[Dim];
    std::size_t j = 0;
    for (; j + lanes <= count; j += lanes) {
        for (int axis = 0; axis < Dim; ++axis) {
            x[axis] = load(rows + axis * n + j);
            phi[axis] = load(rows + (Dim + axis) * n + j);
        }
        body(j, x, phi);
    }
    if (j == count) return;
    for (int axis = 0; axis < Dim; ++axis) {
        x[axis] = load_few(rows + axis * n + j, count - j);
        phi[axis] = load_few(rows + (Dim + axis) * n + j, count - j);
    }
    body(j, x, phi);
}

template <int Dim>
void pair_up_in(const Field& field, std::size_t i, const Field& other, std::size_t first,
                std::size_t count, const double* box, Terms& terms) {
    Vec own_x[Dim];
    Vec own_phi[Dim];
    for (int axis = 0; axis < Dim; ++axis) {
        own_x[axis] = splat(field.rows[axis * field.n + i]);
        own_phi[axis] = splat(field.rows[(Dim + axis) * field.n + i]);
    }
    const auto body = [&](std::size_t j, const Vec(&x)[Dim], const Vec(&phi)[Dim]) {
        Vec apart[Dim];
        for (int axis = 0; axis < Dim; ++axis) apart[axis] = x[axis] - own_x[axis];
        for (int axis = 0; box != nullptr && axis < Dim; ++axis) {
            apart[axis] = min(abs(apart[axis]), box[axis] - abs(apart[axis]));
        }
        store(terms.squares + j, dot(apart, apart));
        store(terms.products + j, dot(phi, own_phi));
    };
    for_each_vector<Dim>(other, first, count, body);
    store(terms.squares + count, Vec{});
    terms.count = count;
}

void pair_up(const Field& field, std::size_t i, const Field& other, std::size_t first,
             std::size_t count, const double* box, Terms& terms) {
    (field.dim == 2 ? pair_up_in<2> : pair_up_in<3>)(field, i, other, first, count, box, terms);
}

double largest_square(const Terms& terms) {
    Vec largest{};
    for (std::size_t j = 0; j < terms.count; j += lanes) {
        largest = max(largest, load(terms.squares + j));
    }
    return lane_max(largest)[0];
}

double sum_below(const Terms& terms, double square) {
    Vec sum{};
    for (std::size_t j = 0; j < terms.count; j += lanes) {
        const Mask close = less(load(terms.squares + j), splat(square));
        sum = add_where(close, sum, load(terms.products + j));
    }
    return lane_sum(sum)[0];
}

/// Calls `add(slot, product)` for each pair, with the slots that `find(j)` gives a vector at a
/// time.
template <class Find, class Add>
HCVM_INLINE void scatter(const Terms& terms, Find find, Add add) {
    constexpr std::size_t group = 8;
    constexpr std::size_t lead = 4 * group;
    const std::size_t count = terms.count;
    std::uint32_t slots[statistics::block + lead];
    const auto find_group = [&](std::size_t first) {
        for (std::size_t j = first; j < first + group && j < count; j += lanes) {
            store(slots + j, find(j));
        }
    };
    // Finding runs ahead, so that the additions fill its wait for square roots.
    for (std::size_t j = 0; j < lead; j += group) find_group(j);
    std::size_t j = 0;
    for (; j + group <= count; j += group) {
        // Some processors hold a load back until the addresses of all earlier stores are known.
        std::uint32_t known[group];
        for (std::size_t step = 0; step < group; ++step) known[step] = slots[j + step];
        find_group(j + lead);
        for (std::size_t step = 0; step < group; ++step) add(known[step], terms.products[j + step]);
    }
    for (; j < count; ++j) add(slots[j], terms.products[j]);
}

void add_to_equal_bins(const Terms& terms, double scale, std::size_t bins, double* copies) {
    using Bins = std::int32_t __attribute__((vector_size(4 * lanes)));
    using SumAndCount = double __attribute__((vector_size(16)));
    constexpr std::uint32_t copy_count = statistics::bin_copies;
    const Vec last = splat(static_cast<double>(bins - 1));
    const Words lane = __builtin_convertvector(lane_numbers(), Words);
    const auto find = [&](std::size_t j) {
        const Vec place = min(sqrt(load(terms.squares + j)) * scale, last);
        const Words copy = (lane + static_cast<std::uint32_t>(j)) % copy_count;
        return 2 * (Words(__builtin_convertvector(place, Bins)) * copy_count + copy);
    };
    scatter(terms, find, [copies](std::uint32_t slot, double product) {
        store(copies + slot, load_as<SumAndCount>(copies + slot) + SumAndCount{product, 1.0});
    });
}

void add_to_fine_bins(const Terms& terms, double scale, double* bins) {
    constexpr int shift = 52 - statistics::fine_bits;
    const Vec lowest = splat(1.0 / (std::uint64_t{1} << statistics::fine_octaves));
    const Vec highest = splat(1 - 0x1p-53);
    const auto find = [&](std::size_t j) {
        const Vec square = min(max(load(terms.squares + j) * scale, lowest), highest);
        return __builtin_convertvector((Bits(square) - Bits(lowest)) >> shift, Words);
    };
    scatter(terms, find, [bins](std::uint32_t slot, double product) { bins[slot] += product; });
}

template <class Wave>
double transform_with(const Wave& wave, const Terms& terms, double k) {
    Vec sum{};
    for (std::size_t first = 0; first < terms.count; first += batch * lanes) {
        const auto from = [&](const double* values, int i) {
            return first + i * lanes < terms.count ? load(values + first + i * lanes) : Vec{};
        };
        Batch x;
        for (int i = 0; i < batch; ++i) x[i] = k * sqrt(from(terms.squares, i));
        wave(x);
        for (int i = 0; i < batch; ++i) sum += x[i] * from(terms.products, i);
    }
    return lane_sum(sum)[0];
}

double transform(const Terms& terms, int dim, double k) {
    if (dim == 3) return transform_with([](Batch& x) { sinc(x); }, terms, k);
    static const BesselJ0 bessel;
    return transform_with(bessel, terms, k);
}

template <int Dim>
void add_amplitudes_in(const Field& field, std::size_t first, std::size_t count,
                       const double* wave_vector, double* sums) {
    Vec right_angles_per_length[Dim];
    for (int axis = 0; axis < Dim; ++axis) {
        right_angles_per_length[axis] = splat(wave_vector[axis] * (2 / pi));
    }
    Vec real[Dim] = {};
    Vec imaginary[Dim] = {};
    const auto body = [&](std::size_t /*j*/, const Vec(&x)[Dim], const Vec(&phi)[Dim]) {
        const SinCos wave = sincos_of_right_angles(dot(right_angles_per_length, x));
        for (int axis = 0; axis < Dim; ++axis) {
            real[axis] += phi[axis] * wave.cos;
            imaginary[axis] += phi[axis] * wave.sin;
        }
    };
    for_each_vector<Dim>(field, first, count, body);
    for (int axis = 0; axis < Dim; ++axis) {
        sums[2 * axis] += lane_sum(real[axis])[0];
        sums[2 * axis + 1] += lane_sum(imaginary[axis])[0];
    }
}

void add_amplitudes(const Field& field, std::size_t first, std::size_t count,
                    const double* wave_vector, double* sums) {
    (field.dim == 2 ? add_amplitudes_in<2> : add_amplitudes_in<3>)(field, first, count, wave_vector,
                                                                   sums);
}

}  // namespace

const statistics::Kernels& statistics_kernels() {
    static constexpr statistics::Kernels kernels{pair_up,           largest_square,   sum_below,
                                                 add_to_equal_bins, add_to_fine_bins, transform,
                                                 add_amplitudes};
    return kernels;
}

}  // namespace hcvm::HCVM_ISA
