// Two plain cell lists. Both lay cells of side R0 over the periodic box or the swarm's bounds,
// widen them until there are at most 8 N, and make a counting sort at each step.
//
// The textbook's loops over the rows of cells around each particle, and draws from mt19937_64.
// The second tests each pair once, has no branch in its inner loop, and a faster generator.

#include "baseline.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>
#include <random>
#include <vector>

struct Baseline {
    virtual ~Baseline() = default;
    virtual void step() = 0;
    virtual void copy_positions(double* positions) const = 0;
};

namespace {

template <std::size_t Dim>
using Vector = std::array<double, Dim>;

template <std::size_t Dim>
struct Particle {
    Vector<Dim> x;
    Vector<Dim> v;
};

template <std::size_t Dim>
double dot(const Vector<Dim>& p, const Vector<Dim>& q) {
    return std::inner_product(p.begin(), p.end(), q.begin(), 0.0);
}

template <std::size_t Dim>
Vector<Dim> unit(Vector<Dim> v) {
    const double factor = 1 / std::sqrt(dot(v, v));
    for (double& component : v) component *= factor;
    return v;
}

/// The particles, sorted by their cells.
template <int Dim>
class SortedCells {
public:
    using Cell = std::array<int, 3>;

    SortedCells(std::size_t n, double r0, double box) : sorted_(n), keys_(n), r0_(r0), box_(box) {}

    void sort(const std::vector<Particle<Dim>>& particles) {
        if (periodic_) {
            lay_over_box();
        } else {
            lay_over_swarm(particles);
        }
        starts_.assign(shape_[0] * shape_[1] * shape_[2] + 2, 0);
        for (std::size_t i = 0; i < particles.size(); ++i) {
            keys_[i] = key_of(cell_of(particles[i].x));
            ++starts_[keys_[i] + 2];
        }
        std::partial_sum(starts_.begin(), starts_.end(), starts_.begin());
        for (std::size_t i = 0; i < particles.size(); ++i) {
            sorted_[starts_[keys_[i] + 1]++] = particles[i];
        }
    }

    const Particle<Dim>& operator[](std::size_t i) const { return sorted_[i]; }

    Cell cell_of(const Vector<Dim>& x) const {
        Cell cell{};
        for (int a = 0; a < Dim; ++a) {
            cell[a] = static_cast<int>((x[a] - low_[a]) * inverse_side_);
        }
        return cell;
    }

    /// Calls `visit(begin, end, image)` on the particles of each row of the cells from `low` to
    /// `high`. Where the cells wrap round the box, `image` is the copy of `x` that lies beside
    /// them.
    template <class Visit>
    __attribute__((always_inline)) void visit_rows(Cell low, Cell high, const Vector<Dim>& x,
                                                   const Visit& visit) const {
        if (periodic_ && wraps(low, high)) return visit_wrapped(low, high, x, visit);
        for (int a = 0; a < Dim; ++a) {
            low[a] = std::max(low[a], 0);
            high[a] = std::min(high[a], shape_[a] - 1);
        }
        for (int z = low[2]; z <= high[2]; ++z) {
            for (int y = low[1]; y <= high[1]; ++y) {
                visit(starts_[key_of({low[0], y, z})], starts_[key_of({high[0], y, z}) + 1], x);
            }
        }
    }

private:
    bool wraps(const Cell& low, const Cell& high) const {
        bool outside = false;
        for (int a = 0; a < Dim; ++a) outside |= low[a] < 0 || high[a] >= shape_[a];
        return outside;
    }

    template <class Visit>
    void visit_wrapped(const Cell& low, const Cell& high, const Vector<Dim>& x,
                       const Visit& visit) const {
        for (int z = low[2]; z <= high[2]; ++z) {
            for (int y = low[1]; y <= high[1]; ++y)
                visit_wrapped_row(low[0], high[0], y, z, x, visit);
        }
    }

    template <class Visit>
    void visit_wrapped_row(int left, int right, int y, int z, Vector<Dim> x,
                           const Visit& visit) const {
        Cell row = {0, y, z};
        for (int a = 1; a < Dim; ++a) {
            if (row[a] >= 0 && row[a] < shape_[a]) continue;
            x[a] += row[a] < 0 ? box_ : -box_;
            row[a] = row[a] < 0 ? shape_[a] - 1 : 0;
        }
        const int* starts = &starts_[key_of(row)];
        const int last = shape_[0] - 1;
        visit(starts[std::max(left, 0)], starts[std::min(right, last) + 1], x);
        const double along = x[0];
        x[0] = along + box_;
        if (left < 0) visit(starts[last], starts[last + 1], x);
        x[0] = along - box_;
        if (right > last) visit(starts[0], starts[1], x);
    }

    double most_cells() const { return 8.0 * static_cast<double>(sorted_.size()); }

    void lay_over_box() {
        const double cells = std::min(box_ / r0_, std::pow(most_cells(), 1.0 / Dim));
        std::fill_n(shape_.begin(), Dim, static_cast<int>(cells));
        low_.fill(-box_ / 2);
        // A little less, so that rounding leaves a particle on the far face in the last cell.
        inverse_side_ = shape_[0] / box_ * (1 - 0x1p-50);
    }

    void lay_over_swarm(const std::vector<Particle<Dim>>& particles) {
        low_ = particles[0].x;
        Vector<Dim> high = low_;
        for (const Particle<Dim>& p : particles) {
            for (int a = 0; a < Dim; ++a) {
                low_[a] = std::min(low_[a], p.x[a]);
                high[a] = std::max(high[a], p.x[a]);
            }
        }
        const auto count = [&](int a) {
            return std::floor((high[a] - low_[a]) * inverse_side_) + 1;
        };
        for (inverse_side_ = 1 / r0_;; inverse_side_ /= 1.1) {
            double cells = 1;
            for (int a = 0; a < Dim; ++a) cells *= count(a);
            if (cells <= most_cells()) break;
        }
        for (int a = 0; a < Dim; ++a) shape_[a] = static_cast<int>(count(a));
    }

    int key_of(const Cell& cell) const {
        return (cell[2] * shape_[1] + cell[1]) * shape_[0] + cell[0];
    }

    std::vector<Particle<Dim>> sorted_;
    std::vector<int> keys_;
    std::vector<int> starts_;
    double r0_;
    double box_;
    bool periodic_ = std::isfinite(box_);
    Vector<Dim> low_{};
    double inverse_side_ = 1;
    Cell shape_ = {1, 1, 1};
};

/// Numbers uniform on [0, 1).
class TwisterDraws {
public:
    double operator()() { return uniform_(generator_); }

private:
    std::mt19937_64 generator_{std::random_device{}()};
    std::uniform_real_distribution<double> uniform_;
};

/// The same from Lehmer's generator, which costs one wide multiplication.
class LehmerDraws {
public:
    double operator()() {
        state_ *= 0xDA942042E4DD58B5;
        return static_cast<double>(static_cast<std::int64_t>(state_ >> 75)) * 0x1p-53;
    }

private:
    __uint128_t state_ = __uint128_t{std::random_device{}()} << 64 | 0x9E3779B97F4A7C15;
};

/// All of a step but the neighbour sum.
template <int Dim, class Draws>
class Swarm : public Baseline {
public:
    Swarm(std::size_t n, const double* positions, const double* velocities,
          const BaselineModel& model)
        : model_(model), particles_(n), cells_(n, model.r0, model.box) {
        for (std::size_t i = 0; i < n; ++i) {
            std::copy_n(positions + i * Dim, Dim, particles_[i].x.begin());
            std::copy_n(velocities + i * Dim, Dim, particles_[i].v.begin());
        }
    }

    void copy_positions(double* positions) const final {
        for (const auto& p : particles_) positions = std::copy_n(p.x.begin(), Dim, positions);
    }

protected:
    /// Turns and moves the sorted particle `i`, given its neighbour sum.
    void move(std::size_t i, Vector<Dim> force) {
        const Particle<Dim>& old = cells_[i];
        for (int a = 0; a < Dim; ++a) force[a] -= model_.beta * old.x[a];
        const Vector<Dim> heading = turned(unit(dot(force, force) > 0 ? force : old.v));
        for (int a = 0; a < Dim; ++a) {
            const double v = model_.v0 * heading[a];
            double x = old.x[a] + v;
            if (std::abs(x) >= model_.box / 2) x -= model_.box * std::floor(x / model_.box + 0.5);
            particles_[i].x[a] = x;
            particles_[i].v[a] = v;
        }
    }

    BaselineModel model_;
    std::vector<Particle<Dim>> particles_;
    SortedCells<Dim> cells_;

private:
    Vector<Dim> turned(const Vector<Dim>& u) {
        if (model_.eta == 0) return u;
        if constexpr (Dim == 2) {
            const double angle = (draw_() - 0.5) * model_.eta;
            const double c = std::cos(angle);
            const double s = std::sin(angle);
            return {c * u[0] - s * u[1], s * u[0] + c * u[1]};
        } else {
            const double along = 1 - draw_() * cap_height_;
            const double across = std::sqrt(1 - along * along);
            const double azimuth = 2 * M_PI * draw_();
            const double c = across * std::cos(azimuth);
            const double s = across * std::sin(azimuth);
            const Vector<3> p =
                unit(std::abs(u[2]) < 0.9 ? Vector<3>{-u[1], u[0], 0} : Vector<3>{0, -u[2], u[1]});
            const Vector<3> q = {u[1] * p[2] - u[2] * p[1], u[2] * p[0] - u[0] * p[2],
                                 u[0] * p[1] - u[1] * p[0]};
            Vector<3> v;
            for (int a = 0; a < 3; ++a) v[a] = along * u[a] + c * p[a] + s * q[a];
            return v;
        }
    }

    double cap_height_ = 1 - std::cos(model_.eta / 2);
    Draws draw_;
};

template <int Dim>
class Textbook final : public Swarm<Dim, TwisterDraws> {
public:
    using Swarm<Dim, TwisterDraws>::Swarm;

    void step() override {
        this->cells_.sort(this->particles_);
        for (std::size_t i = 0; i < this->particles_.size(); ++i) {
            this->move(i, neighbor_sum(this->cells_[i].x));
        }
    }

private:
    Vector<Dim> neighbor_sum(const Vector<Dim>& x) const {
        const SortedCells<Dim>& cells = this->cells_;
        const double radius_squared = this->model_.r0 * this->model_.r0;
        Vector<Dim> sum{};
        const auto add = [&](int begin, int end, const Vector<Dim>& image) {
            for (int j = begin; j < end; ++j) {
                Vector<Dim> gap;
                for (int a = 0; a < Dim; ++a) gap[a] = cells[j].x[a] - image[a];
                if (dot(gap, gap) < radius_squared) {
                    for (int a = 0; a < Dim; ++a) sum[a] += cells[j].v[a];
                }
            }
        };
        const auto [column, row, layer] = cells.cell_of(x);
        constexpr int depth = Dim - 2;
        cells.visit_rows({column - 1, row - 1, layer - depth}, {column + 1, row + 1, layer + depth},
                         x, add);
        return sum;
    }
};

template <int Dim>
class PairsOnce final : public Swarm<Dim, LehmerDraws> {
public:
    using Swarm<Dim, LehmerDraws>::Swarm;

    void step() override {
        const std::size_t n = this->particles_.size();
        this->cells_.sort(this->particles_);
        sums_.resize(n);
        near_.resize(n + 1);
        for (std::size_t i = 0; i < n; ++i) sums_[i] = this->cells_[i].v;
        for (std::size_t i = 0; i < n; ++i) add_pairs_of(static_cast<int>(i));
        for (std::size_t i = 0; i < n; ++i) this->move(i, sums_[i]);
    }

private:
    /// Lists the neighbours in the later half of the cells around `i`, and then adds both ways.
    void add_pairs_of(int i) {
        const SortedCells<Dim>& cells = this->cells_;
        const double radius_squared = this->model_.r0 * this->model_.r0;
        const Particle<Dim> own = cells[i];
        int* listed = near_.data();
        const auto list = [&](int begin, int end, const Vector<Dim>& image) {
            for (int j = begin; j < end; ++j) {
                Vector<Dim> gap;
                for (int a = 0; a < Dim; ++a) gap[a] = cells[j].x[a] - image[a];
                *listed = j;
                listed += dot(gap, gap) < radius_squared ? 1 : 0;
            }
        };
        const auto [column, row, layer] = cells.cell_of(own.x);
        cells.visit_rows({column, row, layer}, {column + 1, row, layer}, own.x,
                         [&](int begin, int end, const Vector<Dim>& image) {
                             list(image[0] == own.x[0] ? i + 1 : begin, end, image);
                         });
        cells.visit_rows({column - 1, row + 1, layer}, {column + 1, row + 1, layer}, own.x, list);
        if constexpr (Dim == 3) {
            cells.visit_rows({column - 1, row - 1, layer + 1}, {column + 1, row + 1, layer + 1},
                             own.x, list);
        }
        Vector<Dim> sum = sums_[i];
        for (const int* j = near_.data(); j != listed; ++j) {
            for (int a = 0; a < Dim; ++a) {
                sum[a] += cells[*j].v[a];
                sums_[*j][a] += own.v[a];
            }
        }
        sums_[i] = sum;
    }

    std::vector<Vector<Dim>> sums_;
    std::vector<int> near_;
};

template <template <int> class Method, class... Arguments>
Baseline* create(int dim, const Arguments&... arguments) {
    if (dim == 2) return new Method<2>(arguments...);
    return new Method<3>(arguments...);
}

}  // namespace

Baseline* baseline_create(std::size_t n, int dim, const double* positions, const double* velocities,
                          const BaselineModel* model, bool pairs_once) {
    return pairs_once ? create<PairsOnce>(dim, n, positions, velocities, *model)
                      : create<Textbook>(dim, n, positions, velocities, *model);
}

void baseline_destroy(Baseline* baseline) { delete baseline; }

void baseline_advance(Baseline* baseline, std::uint64_t steps) {
    for (std::uint64_t step = 0; step < steps; ++step) baseline->step();
}

void baseline_positions(const Baseline* baseline, double* positions) {
    baseline->copy_positions(positions);
}
