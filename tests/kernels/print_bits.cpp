// Prints a digest of every bit of some short runs, which between them reach each search method
// and each noise law. Every build must print the same: .ci/kernels compares them.

#include <cstdio>
#include <cstring>
#include <set>
#include <string>
#include <vector>

#include "dynamics/engine.hpp"

namespace {

using namespace hcvm;

struct Case {
    const char* name;
    std::size_t n;
    double radius[2];  ///< Of the ball, in 2D and in 3D.
    double offset;     ///< Moves every other particle, to where rough positions are of no use.
    double box[2] = {unbounded, unbounded};  ///< In 2D and in 3D. The ball wraps round it.
    std::size_t nearest = 0;
};

constexpr Case cases[] = {
    {"one", 1, {1, 1}, 0},
    {"few", 37, {3, 2}, 0},
    {"gas", 21'003, {150, 40}, 0},
    {"small gas", 131, {12, 6}, 0},
    {"liquid", 7001, {14, 6}, 0},
    {"far liquids", 3001, {7, 4}, 1e6},
    {"crowd", 5003, {2, 1.2}, 0},
    {"far crowds", 3001, {1, 0.8}, 1e9},
    {"within R0", 1001, {0.1, 0.1}, 0},
    {"few in a box", 37, {3, 2}, 0, {3, 2}},
    {"gas in a box", 5003, {150, 40}, 0, {170, 45}},
    {"liquid in a box", 7001, {50, 14}, 0, {60, 17}},
    {"dense box", 3001, {10, 6}, 0, {12, 6}},
    {"crowded box", 3001, {2, 2}, 0, {2.5, 2}},
    {"6 nearest", 3001, {14, 6}, 0, {unbounded, unbounded}, 6},
    {"20 in a box", 2003, {14, 6}, 0, {16, 7}, 20},
};

class Digest {
public:
    void add(const void* data, std::size_t bytes) {
        for (std::size_t i = 0; i < bytes; ++i) {
            value_ = (value_ ^ static_cast<const unsigned char*>(data)[i]) * 0x100000001B3;
        }
    }
    unsigned long long value() const { return value_; }

private:
    std::uint64_t value_ = 0xCBF29CE484222325;
};

std::set<Method> methods_seen;

unsigned long long run(const Case& swarm, int dim, double eta, Noise noise, int threads) {
    std::vector<double> x(swarm.n * dim);
    std::vector<double> v(x.size());
    draw_random_state(swarm.n, dim, {swarm.radius[dim - 2], 0.1, false, 7}, x.data(), v.data());
    for (std::size_t i = 0; i < swarm.n; i += 2) x[i * dim] += swarm.offset;
    Model model = {{0.01, 0.02, 0.03}, 1.0, eta, 0.1, noise};
    model.box.length.fill(swarm.box[dim - 2]);
    model.nearest = swarm.nearest;
    Engine engine(model, {swarm.n, dim, x.data(), v.data()}, 5, threads, 0);

    Digest digest;
    for (int step = 0; step < 4; ++step) {
        // The smallest swarms have a loop of their own, beside the way through the cell list.
        if (step % 2 == 0) {
            engine.make_step();
        } else {
            engine.advance(1);
        }
        methods_seen.insert(engine.list().cells().method);
        const Observables observables = engine.observe();
        digest.add(&observables, sizeof observables);
    }
    for (const Columns<double>& columns :
         {engine.particles().positions, engine.particles().velocities}) {
        engine.to_rows(columns, x.data());
        digest.add(x.data(), x.size() * sizeof(double));
    }
    return digest.value();
}

}  // namespace

int main() {  // NOLINT(bugprone-exception-escape)
    std::fprintf(stderr, "instruction set: %s\n", isa_name(active_isa()));
    for (const Case& swarm : cases) {
        for (const int dim : {2, 3}) {
            std::printf("%-16s %dD %016llx %016llx %016llx %016llx\n", swarm.name, dim,
                        run(swarm, dim, 0.0, Noise::cap, 1), run(swarm, dim, 0.5, Noise::cap, 3),
                        run(swarm, dim, 5.0, Noise::polar, 1),
                        run(swarm, dim, 0.4, Noise::vectorial, 2));
        }
    }
    if (methods_seen.size() == 6) return 0;
    std::fprintf(stderr, "the runs reach only %zu of the 6 methods\n", methods_seen.size());
    return 1;
}
