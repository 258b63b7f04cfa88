#include "statistics/float_kernels.hpp"

#ifdef __AVX2__
#include <immintrin.h>
#endif

namespace hcvm::HCVM_ISA {
namespace {

using statistics::float_lanes;
using statistics::product_height;
using Lanes = float __attribute__((vector_size(4 * float_lanes), aligned(4), may_alias));

/// Fills `y` in the order l^2 + (0, or 2m - 1 for the cosine and 2m for the sine).
void spherical(const Lanes* u, int degree, const float* factors, Lanes* y) {
    y[0] = Lanes{} + 1.0F;
    for (int l = 1; l <= degree; ++l) {
        Lanes* now = y + l * l;
        const Lanes* before = y + (l - 1) * (l - 1);
        const Lanes* earlier = y + (l - 2) * (l - 2);
        const float* f = factors + 2 * l * l;
        int i = 0;
        for (; i < 2 * l - 3; ++i) now[i] = f[2 * i] * u[2] * before[i] - f[2 * i + 1] * earlier[i];
        for (; i < 2 * l - 1; ++i) now[i] = f[2 * i] * u[2] * before[i];
        const Lanes cosine = l == 1 ? before[0] : before[i - 2];
        const Lanes sine = l == 1 ? Lanes{} : before[i - 1];
        now[i] = f[2 * i] * (u[0] * cosine - u[1] * sine);
        now[i + 1] = f[2 * i] * (u[0] * sine + u[1] * cosine);
    }
}

void circular(const Lanes* u, int degree, Lanes* y) {
    y[0] = Lanes{} + 1.0F;
    for (int m = 1; m <= degree; ++m) {
        const Lanes cosine = m == 1 ? Lanes{} + 1.41421356F : y[2 * m - 3];
        const Lanes sine = m == 1 ? Lanes{} : y[2 * m - 2];
        y[2 * m - 1] = u[0] * cosine - u[1] * sine;
        y[2 * m] = u[0] * sine + u[1] * cosine;
    }
}

void add_harmonics(const statistics::HarmonicBatch& batch, int dim, int degree,
                   const float* factors, float* scratch, float* sums) {
    const auto* u = reinterpret_cast<const Lanes*>(batch.directions);
    if (dim == 3) {
        spherical(u, degree, factors, reinterpret_cast<Lanes*>(scratch));
    } else {
        circular(u, degree, reinterpret_cast<Lanes*>(scratch));
    }
    Lanes c[float_lanes];
    __builtin_memcpy(c, batch.carried, sizeof c);
    const int count = dim == 3 ? (degree + 1) * (degree + 1) : 2 * degree + 1;
    for (int i = 0; i < count; ++i) {
        const float* y = scratch + i * float_lanes;
        reinterpret_cast<Lanes*>(sums)[i] +=
            ((y[0] * c[0] + y[1] * c[1]) + (y[2] * c[2] + y[3] * c[3])) +
            ((y[4] * c[4] + y[5] * c[5]) + (y[6] * c[6] + y[7] * c[7]));
    }
}

const Lanes* lanes_at(const float* values) { return reinterpret_cast<const Lanes*>(values); }

/// The part of the product that starts at one row and column, and is `product_width` wide.
template <std::size_t Rows>
void multiply_tile(const statistics::TransposedProduct& product, std::size_t row,
                   std::size_t column) {
    Lanes sums[Rows][2] = {};
    const float* left = product.left + row;
    const float* right = product.right + column;
    for (std::size_t k = 0; k < product.depth; ++k) {
        const Lanes low = lanes_at(right)[0];
        const Lanes high = lanes_at(right)[1];
        for (std::size_t i = 0; i < Rows; ++i) {
            sums[i][0] += left[i] * low;
            sums[i][1] += left[i] * high;
        }
        left += product.left_stride;
        right += product.right_stride;
    }
    const std::size_t count = product.columns - column;
    for (std::size_t i = 0; i < Rows; ++i) {
        float* out = product.out + (row + i) * product.out_stride + column;
        float values[statistics::product_width];
        auto* target = reinterpret_cast<Lanes*>(count < statistics::product_width ? values : out);
        target[0] = sums[i][0];
        target[1] = sums[i][1];
        if (count >= statistics::product_width) continue;
        for (std::size_t j = 0; j < count; ++j) out[j] = values[j];
    }
}

void multiply(const statistics::TransposedProduct& product) {
    // A band of the left factor stays in the cache while all columns pass.
    constexpr std::size_t band = 64;
    for (std::size_t first = 0; first < product.rows; first += band) {
        const std::size_t end = first + band < product.rows ? first + band : product.rows;
        for (std::size_t column = 0; column < product.columns;
             column += statistics::product_width) {
            std::size_t row = first;
            for (; row + product_height <= end; row += product_height) {
                multiply_tile<product_height>(product, row, column);
            }
            for (; row < end; ++row) multiply_tile<1>(product, row, column);
        }
    }
}

void weigh_rows(const float* weights, const float* rows, std::size_t count, float* sum) {
    // Several sums take turns, so that an addition need not wait for the last one.
    Lanes sums[statistics::rows_per_group] = {};
    for (std::size_t row = 0; row < count; row += statistics::rows_per_group) {
        for (std::size_t i = 0; i < statistics::rows_per_group; ++i) {
            sums[i] += weights[row + i] * lanes_at(rows)[row + i];
        }
    }
    *reinterpret_cast<Lanes*>(sum) = (sums[0] + sums[1]) + (sums[2] + sums[3]);
}

void take_square_roots(Lanes& values) {
#ifdef __AVX2__
    values = _mm256_sqrt_ps(values);
#else
    for (std::size_t lane = 0; lane < float_lanes; ++lane)
        values[lane] = __builtin_sqrtf(values[lane]);
#endif
}

template <int Dim, bool Periodic>
void add_pairs_in(const statistics::PairRows& rows, std::size_t i, float* table) {
    using Places = int __attribute__((vector_size(4 * float_lanes), aligned(4), may_alias));
    using SumAndCount = float __attribute__((vector_size(8), aligned(4), may_alias));
    constexpr std::size_t stretch = 256;
    const float* values = rows.values;
    const std::size_t stride = rows.stride;
    const Lanes last = Lanes{} + static_cast<float>(rows.bins - 1);
    float own[2 * Dim];
    for (int row = 0; row < 2 * Dim; ++row) own[row] = values[row * stride + i];
    for (std::size_t first = i + 1; first < rows.n; first += stretch) {
        const std::size_t count = rows.n - first < stretch ? rows.n - first : stretch;
        int places[stretch];
        float products[stretch];
        for (std::size_t j = 0; j < count; j += float_lanes) {
            Lanes square{};
            Lanes product{};
            for (int axis = 0; axis < Dim; ++axis) {
                Lanes apart = *lanes_at(values + axis * stride + first + j) - own[axis];
                if constexpr (Periodic) {
                    apart = apart > -apart ? apart : -apart;
                    const Lanes other_way = rows.sides[axis] - apart;
                    apart = apart < other_way ? apart : other_way;
                }
                square += apart * apart;
                product += *lanes_at(values + (Dim + axis) * stride + first + j) * own[Dim + axis];
            }
            Lanes distance = square;
            take_square_roots(distance);
            *reinterpret_cast<Places*>(places + j) =
                __builtin_convertvector(distance < last ? distance : last, Places);
            *reinterpret_cast<Lanes*>(products + j) = product;
        }
#pragma GCC unroll 4
        for (std::size_t j = 0; j < count; ++j) {
            reinterpret_cast<SumAndCount*>(table)[places[j]] += SumAndCount{products[j], 1.0F};
        }
    }
}

void add_pairs(const statistics::PairRows& rows, std::size_t i, float* table) {
    const auto in_2d = rows.periodic ? add_pairs_in<2, true> : add_pairs_in<2, false>;
    const auto in_3d = rows.periodic ? add_pairs_in<3, true> : add_pairs_in<3, false>;
    (rows.dim == 2 ? in_2d : in_3d)(rows, i, table);
}

/// Writes exp(2 pi i n turns) to the pairs `powers[2 n]`, for n from -`highest` to `highest`.
void fill_powers(const float* turns, int highest, Lanes* powers) {
    // Taylor series of half the angle: within pi / 2, the next terms are below 6e-8.
    const Lanes x = *lanes_at(turns) * 3.14159265F;
    Lanes sine = Lanes{} + 1.0F;
    Lanes cosine = sine;
    for (int n = 12; n > 0; n -= 2) {
        sine = 1.0F - sine * x * x * (1.0F / static_cast<float>(n * (n + 1)));
        cosine = 1.0F - cosine * x * x * (1.0F / static_cast<float>(n * (n - 1)));
    }
    sine *= x;
    const Lanes real = cosine * cosine - sine * sine;
    const Lanes imaginary = 2.0F * sine * cosine;
    powers[0] = Lanes{} + 1.0F;
    powers[1] = Lanes{};
    for (int n = 2; n <= 2 * highest; n += 2) {
        powers[-n] = powers[n] = powers[n - 2] * real - powers[n - 1] * imaginary;
        powers[n + 1] = powers[n - 2] * imaginary + powers[n - 1] * real;
        powers[1 - n] = -powers[n + 1];
    }
}

template <int Dim>
void add_waves_in(const statistics::WaveBatch& batch, const statistics::WaveNumbers* waves,
                  std::size_t count, const statistics::WaveNumbers& highest, float* scratch,
                  float* sums) {
    const Lanes* powers[Dim];
    auto* room = reinterpret_cast<Lanes*>(scratch);
    for (int axis = 0; axis < Dim; ++axis) {
        const int most = highest.along[axis];
        fill_powers(batch.turns[axis], most, room + 2 * most);
        powers[axis] = room + 2 * most;
        room += 2 * (2 * most + 1);
    }
    auto* sum = reinterpret_cast<Lanes*>(sums);
    for (std::size_t wave = 0; wave < count; ++wave, sum += 2 * Dim) {
        Lanes real = powers[0][2 * waves[wave].along[0]];
        Lanes imaginary = powers[0][2 * waves[wave].along[0] + 1];
        for (int axis = 1; axis < Dim; ++axis) {
            const Lanes* factor = powers[axis] + 2 * waves[wave].along[axis];
            const Lanes turned = real * factor[0] - imaginary * factor[1];
            imaginary = real * factor[1] + imaginary * factor[0];
            real = turned;
        }
        for (int axis = 0; axis < Dim; ++axis) {
            sum[2 * axis] += *lanes_at(batch.phi[axis]) * real;
            sum[2 * axis + 1] += *lanes_at(batch.phi[axis]) * imaginary;
        }
    }
}

void add_waves(const statistics::WaveBatch& batch, int dim, const statistics::WaveNumbers* waves,
               std::size_t count, const statistics::WaveNumbers& highest, float* scratch,
               float* sums) {
    (dim == 2 ? add_waves_in<2> : add_waves_in<3>)(batch, waves, count, highest, scratch, sums);
}

}  // namespace

const statistics::FloatKernels& float_kernels() {
    static const statistics::FloatKernels kernels = {multiply, weigh_rows, add_pairs, add_harmonics,
                                                     add_waves};
    return kernels;
}

}  // namespace hcvm::HCVM_ISA
