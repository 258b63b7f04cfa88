#pragma once

// The standard workloads, from workloads.csv.

#include <algorithm>
#include <cmath>
#include <fstream>
#include <limits>
#include <sstream>
#include <stdexcept>
#include <string>
#include <vector>

#include "hcvm/simulation.hpp"

namespace hcvm::bench {

class Workload {
public:
    explicit Workload(std::string row) {
        std::replace(row.begin(), row.end(), ',', ' ');
        std::string box;
        double beta = 0;
        std::istringstream(row) >> name >> dim >> n >> beta >> model.eta >> model.v0 >> box >>
            warm_up_;
        model.beta.fill(beta);
        std::fill_n(model.box.length.begin(), dim, std::stod(box));
    }

    /// The state after the warm-up, which runs when it is first needed.
    StateView warm_state() {
        if (positions_.empty()) {
            positions_.resize(n * dim);
            velocities_.resize(n * dim);
            RandomState start;
            start.seed = 1;
            start.box = model.box;
            draw_random_state(n, dim, start, positions_.data(), velocities_.data());
            // A box starts in order.
            for (std::size_t i = 0; !model.box.is_open() && i < n * dim; ++i) {
                velocities_[i] = i % dim == 0 ? model.v0 : 0.0;
            }
            Simulation simulation(model, {n, dim, positions_.data(), velocities_.data()}, 1);
            simulation.advance(warm_up_);
            simulation.copy_state(positions_.data(), velocities_.data());
        }
        return {n, dim, positions_.data(), velocities_.data(), model.box};
    }

    /// Makes the warm swarm `copies` times as large, at the same densities: each particle becomes
    /// several, scattered about its place in the enlarged swarm.
    void multiply(std::size_t copies) {
        warm_state();
        if (copies == 1) return;
        const double growth = std::pow(copies, 1.0 / dim);
        std::vector<double> positions(n * copies * dim);
        std::vector<double> velocities(positions.size());
        RandomState scatter;
        scatter.radius = 2 * growth;
        draw_random_state(n * copies, dim, scatter, positions.data(), velocities.data());
        for (std::size_t i = 0; i < positions.size(); ++i) {
            positions[i] += growth * positions_[i % (n * dim)];
            velocities[i] = velocities_[i % (n * dim)];
        }
        positions_ = std::move(positions);
        velocities_ = std::move(velocities);
        n *= copies;
        for (double& beta : model.beta) beta /= growth;
        for (double& length : model.box.length) length *= growth;
    }

    std::string name;
    int dim = 0;
    std::size_t n = 0;
    Model model;

private:
    std::uint64_t warm_up_ = 0;
    std::vector<double> positions_;
    std::vector<double> velocities_;
};

inline std::vector<Workload> read_workloads() {
    std::ifstream table(HCVM_WORKLOADS);
    if (!table) throw std::runtime_error("cannot read " HCVM_WORKLOADS);
    table.ignore(std::numeric_limits<std::streamsize>::max(), '\n');
    std::vector<Workload> workloads;
    for (std::string row; std::getline(table, row);) workloads.emplace_back(row);
    return workloads;
}

}  // namespace hcvm::bench
