// The stages of a step on each standard workload, beside the two baselines.

#include <benchmark/benchmark.h>

#include <algorithm>
#include <memory>
#include <string>

#include "baseline.hpp"
#include "dynamics/engine.hpp"
#include "workloads.hpp"

namespace {

using namespace hcvm;
using bench::Workload;

/// An engine that has settled in, and a cell list of its particles for the stages to work on.
struct Stage {
    explicit Stage(Workload& workload)
        : engine(workload.model, workload.warm_state(), 1, 1, 0),
          list(engine.list().size(), workload.dim, workload.model.r0, 1, engine.list().isa(),
               workload.model.box),
          summation(list) {
        for (int step = 0; step < 3; ++step) {
            engine.make_step();
            list.build(engine.particles().positions);
        }
        load_velocities();
    }

    void load_velocities() {
        const double scale = engine.rule().scale;
        summation.load(1 / scale, [&](Index begin, Index end, const auto& values) {
            list.kernels().gather_fixed(engine.particles().velocities, list.order(), begin, end,
                                        scale, values);
        });
    }

    Engine engine;
    CellList list;
    Summation summation;
    ChunkVectors sums{};
};

template <class Work>
void time_per_particle(benchmark::State& state, std::size_t particles, const Work& work) {
    while (state.KeepRunning()) {
        work();
        benchmark::ClobberMemory();
    }
    using Counter = benchmark::Counter;
    state.counters["per_particle"] = Counter(static_cast<double>(particles),
                                             Counter::kIsIterationInvariantRate | Counter::kInvert);
}

void binning(benchmark::State& state, Workload* workload) {
    Stage stage(*workload);
    time_per_particle(state, workload->n,
                      [&] { stage.list.build(stage.engine.particles().positions); });
}

void summing(benchmark::State& state, Workload* workload) {
    Stage stage(*workload);
    time_per_particle(state, workload->n, [&] {
        stage.load_velocities();
        stage.summation.for_each_chunk([](Index, Index, const Columns<double>&, int) {});
    });
}

void update(benchmark::State& state, Workload* workload) {
    Stage stage(*workload);
    const int dim = workload->dim;
    const Particles& particles = stage.engine.particles();
    for (auto& axis : stage.sums.values) std::fill(std::begin(axis), std::end(axis), 1.0);
    time_per_particle(state, workload->n, [&] {
        stage.list.for_each_chunk([&](Index begin, Index end) {
            stage.engine.kernels().update(
                stage.engine.rule(), 0,
                {shifted(stage.list.cells().positions, begin, dim), stage.sums.columns(), nullptr,
                 shifted(stage.summation.values(), begin, dim), stage.list.order() + begin,
                 end - begin},
                {shifted(particles.positions, begin, dim),
                 shifted(particles.velocities, begin, dim), particles.ids + begin});
        });
    });
}

/// Small swarms take many steps a call, as in a run.
std::uint64_t steps_per_call(std::size_t n) { return 1 + 1000 / n; }

void whole_step(benchmark::State& state, Workload* workload) {
    Simulation simulation(workload->model, workload->warm_state(), 1, state.range(0));
    simulation.advance(3);
    const std::uint64_t steps = steps_per_call(workload->n);
    time_per_particle(state, steps * workload->n, [&] { simulation.advance(steps); });
}

void baseline(benchmark::State& state, Workload* workload) {
    const StateView start = workload->warm_state();
    const Model& model = workload->model;
    const BaselineModel plain = {model.beta[0], model.r0, model.eta, model.v0, model.box.length[0]};
    const std::unique_ptr<Baseline, decltype(&baseline_destroy)> swarm(
        baseline_create(start.n, start.dim, start.positions, start.velocities, &plain,
                        state.range(0) != 0),
        baseline_destroy);
    const std::uint64_t steps = steps_per_call(workload->n);
    time_per_particle(state, steps * workload->n, [&] { baseline_advance(swarm.get(), steps); });
}

void register_benchmarks(Workload& workload) {
    const auto add = [&](const std::string& stage, auto function) {
        const std::string name = workload.name + "/" + stage;
        return benchmark::RegisterBenchmark(name.c_str(), function, &workload)
            ->Unit(benchmark::kMicrosecond)
            ->UseRealTime();
    };
    // The smallest swarms take a step in one piece.
    if (workload.n > most_for_all_pairs) {
        add("binning", binning);
        add("neighbor_sum", summing);
        add("update", update);
    }
    add("whole_step", whole_step)->ArgName("threads")->Arg(1)->Arg(2);
    add("baseline", baseline)->ArgName("pairs_once")->Arg(0)->Arg(1);
}

}  // namespace

int main(int argc, char** argv) {  // NOLINT(bugprone-exception-escape)
    static std::vector<Workload> workloads = bench::read_workloads();
    for (Workload& workload : workloads) register_benchmarks(workload);
    benchmark::Initialize(&argc, argv);
    if (benchmark::ReportUnrecognizedArguments(argc, argv)) return 1;
    benchmark::RunSpecifiedBenchmarks();
}
