#include "dynamics/images.hpp"

#include <algorithm>
#include <cmath>

namespace hcvm {
namespace {

std::array<double, 3> shift_of(const double (&net)[3], const StateView& state) {
    std::array<double, 3> shift{};
    for (int axis = 0; axis < state.dim; ++axis) {
        if (!state.box.is_periodic(axis)) continue;
        shift[axis] = net[axis] / static_cast<double>(state.n) * state.box.length[axis];
    }
    return shift;
}

}  // namespace

Images::Images(const PeriodicBox& box, const StateView& state, int threads, Isa isa)
    : box_(box), n_(state.n), dim_(state.dim), find_outside_(HCVM_FOR_ISA(isa, find_outside)) {
    if (box_.is_open()) return;
    double* images = images_.reserve(n_ * dim_);
    crossings_.resize(threads);
    for (int axis = 0; axis < dim_; ++axis) {
        if (state.images == nullptr || !state.box.is_periodic(axis)) continue;
        for (std::size_t i = axis; i < n_ * dim_; i += dim_) {
            images[i] += state.images[i];
            crossings_[0].net[axis] += images[i];
            crossings_[0].all += std::abs(images[i]);
        }
    }
}

void Images::wrap(const Particles& particles, Index count, int thread) {
    for (int axis = 0; axis < dim_; ++axis) {
        if (!box_.is_periodic(axis)) continue;
        double* x = particles.positions.axis[axis];
        Index places[chunk_size + block_size];
        const Index outside = find_outside_(x, count, box_.length[axis] / 2, places);
        for (Index i = 0; i < outside; ++i) {
            const double lengths = box_.wrap(axis, x[places[i]]);
            images_.data()[std::size_t{particles.ids[places[i]]} * dim_ + axis] += lengths;
            crossings_[thread].net[axis] += lengths;
            crossings_[thread].all += std::abs(lengths);
        }
    }
}

std::array<double, 3> Images::mean_shift() const {
    Crossings total{};
    for (const Crossings& some : crossings_) {
        for (int axis = 0; axis < dim_; ++axis) total.net[axis] += some.net[axis];
        total.all += some.all;
    }
    const StateView state = {n_, dim_, nullptr, nullptr, box_, images_.data()};
    // Below 2^53, sums of whole numbers are exact, and so the same in any order.
    return total.all < 0x1p53 ? shift_of(total.net, state) : hcvm::mean_shift(state);
}

void Images::copy_to(double* images) const {
    if (box_.is_open()) {
        std::fill_n(images, n_ * dim_, 0.0);
    } else {
        std::copy_n(images_.data(), n_ * dim_, images);
    }
}

std::array<double, 3> mean_shift(const StateView& state) {
    double net[3] = {};
    for (std::size_t i = 0; state.images != nullptr && i < state.n; ++i) {
        for (int axis = 0; axis < state.dim; ++axis)
            net[axis] += state.images[i * state.dim + axis];
    }
    return shift_of(net, state);
}

}  // namespace hcvm
