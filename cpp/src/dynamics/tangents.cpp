#include "hcvm/tangents.hpp"

#include <algorithm>
#include <atomic>
#include <cmath>
#include <limits>
#include <stdexcept>
#include <string>
#include <vector>

#include "dynamics/engine.hpp"
#include "dynamics/orthonormalize.hpp"
#include "neighbors/sums/fixed_point.hpp"

namespace hcvm {
namespace {

/// A direction that one step shrinks below this, beside the longest, is rounding noise.
constexpr double collapse = 1e-12;

}  // namespace

/// The vectors are the columns of a matrix. Each has 2 d stretches of N rows, in the engine's
/// order. That order depends on the run's history, so no result may: neighbour sums and norms are
/// in fixed point, and the QR decomposition takes the particles in the order given.
class Tangents::Flow {
public:
    Flow(Engine& engine, std::size_t count)
        : engine_(engine),
          list_(engine.list()),
          count_(count),
          stride_(round_up(list_.size(), block_size)),
          rows_(2 * stride_ * list_.dim()),
          step_(engine.step()),
          moments_(list_.size(), list_.dim(), list_.isa()),
          velocity_norms_(count),
          lengths_(count) {
        current_.reserve(rows_ * count);
        next_.reserve(rows_ * count);
        for (std::size_t index = 0; index < count; ++index) redraw(index);
        orthonormalize_vectors();
    }

    static void advance(std::uint64_t steps, const std::vector<TangentGrowth>& sets) {
        Flow& first = *sets.at(0).tangents->flow_;
        Engine& engine = first.engine_;
        for (const TangentGrowth& set : sets) {
            set.tangents->flow_->require_in_step();
            if (&set.tangents->flow_->engine_ != &engine) {
                throw std::invalid_argument("the tangent vectors belong to different simulations");
            }
        }
        if (engine.forced()) {
            throw std::invalid_argument(
                "Lyapunov exponents need the derivative of a step, and that of your own forces "
                "is unknown: remove the forces, or the measurement of the exponents");
        }
        engine.require_room_for(steps);
        const Columns<double>& sums =
            first.swarm_sums_.reserve(engine.list().size(), engine.list().dim());
        for (std::uint64_t done = 0; done < steps; ++done) {
            engine.make_step(&sums);
            for (const TangentGrowth& set : sets) set.tangents->flow_->follow_step(sums);
            for (const TangentGrowth& set : sets) set.tangents->flow_->renormalize(set.log_growth);
        }
    }

    // Saved are the length, the number of draws, and each half of each vector as N rows.
    std::size_t half_size() const { return std::size_t{list_.size()} * list_.dim(); }
    std::size_t saved_size() const { return 2 + 2 * count_ * half_size(); }

    void save(double* values) const {
        require_in_step();
        values[0] = length_;
        values[1] = static_cast<double>(draws_);
        to_given_order(values + 2);
    }

    void restore(const double* values) {
        require_in_step();
        if (!(values[0] > 0 && values[1] >= 0 && values[1] < 0x1p63) ||
            !std::all_of(values + 2, values + saved_size(),
                         [](double x) { return std::abs(x) < 1e100; })) {
            throw std::invalid_argument("the saved tangent vectors are damaged");
        }
        length_ = values[0];
        draws_ = static_cast<std::uint64_t>(values[1]);
        from_given_order(values + 2);
    }

    void copy_vector(std::size_t index, double* positions, double* velocities) const {
        require_in_step();
        if (index >= count_) throw std::invalid_argument("index must be below the count");
        engine_.to_rows(half(current_, index, 0), positions);
        engine_.to_rows(half(current_, index, 1), velocities);
        for (std::size_t i = 0; i < std::size_t{list_.size()} * list_.dim(); ++i) {
            positions[i] /= length_;
            velocities[i] /= length_;
        }
    }

private:
    void require_in_step() const {
        if (engine_.step() != step_) {
            throw std::logic_error("the simulation has advanced without its tangent vectors");
        }
    }

    /// The positions (0) or the velocities (1) of a vector.
    Columns<double> half(const Buffer<double>& matrix, std::size_t index, int which) const {
        Columns<double> columns{};
        for (int axis = 0; axis < list_.dim(); ++axis) {
            columns.axis[axis] =
                matrix.data() + index * rows_ + (which * list_.dim() + axis) * stride_;
        }
        return columns;
    }

    void redraw(std::size_t index) {
        const auto draw = HCVM_FOR_ISA(list_.isa(), draw_tangent_row);
        for (int stretch = 0; stretch < 2 * list_.dim(); ++stretch) {
            double* values = current_.data() + index * rows_ + stretch * stride_;
            draw(engine_.rule().seed, draws_++, engine_.particles().ids, list_.size(), values);
            std::fill(values + list_.size(), values + stride_, 0.0);
        }
    }

    void to_given_order(double* values) const {
        for (std::size_t part = 0; part < 2 * count_; ++part) {
            engine_.to_rows(half(current_, part / 2, part % 2), values + part * half_size());
        }
    }

    void from_given_order(const double* values) {
        for (std::size_t index = 0; index < count_; ++index) {
            engine_.from_rows(values + 2 * index * half_size(), half(current_, index, 0));
            engine_.from_rows(values + (2 * index + 1) * half_size(), half(current_, index, 1));
            velocity_norms_[index] = norm(index, 1);
        }
    }

    double norm(std::size_t index, int which) {
        return moments_.norm(half(current_, index, which), list_.threads());
    }

    /// Applies the derivative of the step just made, whose neighbour sums were `swarm_sums`.
    void follow_step(const Columns<double>& swarm_sums) {
        const int dim = list_.dim();
        Summation& summation = engine_.summation();
        std::atomic<bool> finite{true};
        for (std::size_t index = 0; index < count_; ++index) {
            // No sum of N components exceeds sqrt(N) times their norm.
            const double bound = std::sqrt(list_.size()) * std::max(velocity_norms_[index], 1e-280);
            const double unit = std::ldexp(1.0, unit_exponent(1, bound));
            summation.load(unit, [&](Index begin, Index end, const auto& values) {
                list_.kernels().gather_fixed(half(current_, index, 1), list_.order(), begin, end,
                                             1 / unit, values);
            });
            summation.for_each_chunk([&](Index begin, Index end, const auto& sums, int /*thread*/) {
                const Columns<double> positions = half(next_, index, 0);
                list_.kernels().gather(half(current_, index, 0), list_.order(), begin, end,
                                       positions);
                const UpdateInput input = {shifted(list_.cells().positions, begin, dim),
                                           shifted(swarm_sums, begin, dim),
                                           nullptr,
                                           {},
                                           nullptr,
                                           end - begin};
                const TangentChunk chunk = {sums, shifted(positions, begin, dim),
                                            shifted(half(next_, index, 1), begin, dim)};
                if (!engine_.kernels().update_tangent(
                        engine_.rule(), input, shifted(engine_.particles().velocities, begin, dim),
                        chunk)) {
                    finite = false;
                }
            });
        }
        if (!finite) {
            throw std::overflow_error("the tangent map overflows at step " +
                                      std::to_string(engine_.step()) +
                                      ", where a force all but vanishes");
        }
        step_ = engine_.step();
        std::swap(current_, next_);
    }

    /// Measures the vectors after a step, and returns the length of the longest.
    double longest() {
        double longest = 0.0;
        for (std::size_t index = 0; index < count_; ++index) {
            const double x = norm(index, 0);
            const double v = velocity_norms_[index] = norm(index, 1);
            longest = std::max(longest, std::sqrt(x * x + v * v));
        }
        return longest;
    }

    void renormalize(double* log_growth) {
        const double before = length_;
        const double after = longest();
        const double noise = collapse * std::max(before, after);
        // A single vector needs no pass over its entries while its length stays moderate.
        if (count_ == 1 && after > noise && after > 1e-10 && after < 1e10) {
            log_growth[0] += std::log(after / before);
            length_ = after;
            return;
        }
        orthonormalize_vectors();
        bool collapsed = false;
        for (std::size_t index = 0; index < count_; ++index) {
            if (lengths_[index] > noise) {
                log_growth[index] += std::log(lengths_[index] / before);
            } else {
                log_growth[index] = -std::numeric_limits<double>::infinity();
                redraw(index);
                collapsed = true;
            }
        }
        if (collapsed) orthonormalize_vectors();
    }

    void orthonormalize_vectors() {
        to_given_order(next_.data());
        orthonormalize(next_.data(), 2 * half_size(), count_, lengths_.data());
        from_given_order(next_.data());
        length_ = 1.0;
    }

    Engine& engine_;
    const CellList& list_;
    std::size_t count_;
    std::size_t stride_;
    std::size_t rows_;
    std::uint64_t step_;
    std::uint64_t draws_ = 0;
    double length_ = 1.0;  ///< The common length of the current vectors.
    Buffer<double> current_;
    Buffer<double> next_;
    ColumnBuffer<double> swarm_sums_;
    MomentSums moments_;
    std::vector<double> velocity_norms_;
    std::vector<double> lengths_;
};

Tangents::Tangents(Simulation& simulation, std::size_t count) {
    const std::size_t rank = (2 * simulation.dim() - 1) * simulation.size();
    if (count < 1 || count > rank) {
        throw std::invalid_argument("count must be between 1 and " + std::to_string(rank) +
                                    ", the rank (2d - 1) N of a step, got " +
                                    std::to_string(count));
    }
    flow_ = std::make_unique<Flow>(*simulation.engine_, count);
}

Tangents::Tangents(Tangents&&) noexcept = default;
Tangents& Tangents::operator=(Tangents&&) noexcept = default;
Tangents::~Tangents() = default;

void Tangents::advance(std::uint64_t steps, double* log_growth) {
    Flow::advance(steps, {{this, log_growth}});
}

void Tangents::advance_together(std::uint64_t steps, const std::vector<TangentGrowth>& sets) {
    Flow::advance(steps, sets);
}

std::size_t Tangents::saved_size() const { return flow_->saved_size(); }
void Tangents::save(double* values) const { flow_->save(values); }
void Tangents::restore(const double* values) { flow_->restore(values); }

void Tangents::copy_vector(std::size_t index, double* positions, double* velocities) const {
    flow_->copy_vector(index, positions, velocities);
}

}  // namespace hcvm
