#include "hcvm/observers.hpp"

#include <pybind11/stl.h>

#include <utility>
#include <vector>

#include "shared_simulation.hpp"

namespace hcvm::bindings {
namespace {

/// Feeds a simulation's observers between its steps.
class ObserverHook : public StepHook {
public:
    ObserverHook(SharedSimulation& shared, const std::vector<Observer*>& observers)
        : group_(shared.use(
              [&](Simulation& simulation) { return ObserverGroup(simulation, observers); })) {}

    std::uint64_t steps_to_next(std::uint64_t /*step*/) const override {
        return group_.steps_to_next_frame();
    }
    void visit(const Simulation& /*simulation*/) override { group_.feed_those_due(); }
    void join(std::vector<TangentGrowth>& carried) override {
        carried.insert(carried.end(), group_.tangents().begin(), group_.tangents().end());
    }
    /// A frame or a set of tangent vectors may cost many steps.
    std::size_t cost() const override { return 256; }

private:
    ObserverGroup group_;
};

py::dict to_python(const SavedArrays& saved) {
    py::dict arrays;
    for (const auto& [name, array] : saved) {
        arrays[py::str(name)] = Array(array.shape, array.values.data());
    }
    return arrays;
}

std::vector<double> flat(const Array& array) { return {array.data(), array.data() + array.size()}; }

void restore(Observer& observer, const std::map<std::string, Array>& arrays) {
    SavedArrays saved;
    for (const auto& [name, array] : arrays) {
        saved[name] = {{array.shape(), array.shape() + array.ndim()}, flat(array)};
    }
    const WithoutGil unlocked;
    observer.restore(saved);
}

Numbers numbers(const Observer& observer, const std::map<std::string, Array>& arrays) {
    Sums sums;
    for (const auto& [name, array] : arrays) sums[name] = flat(array);
    return observer.numbers(sums);
}

/// Calls `work`, with the simulation standing still if there is one.
template <class Work>
auto between_steps(SharedSimulation* shared, const Work& work) {
    if (shared != nullptr)
        return shared->use([&](Simulation& simulation) { return work(&simulation); });
    const WithoutGil unlocked;
    return work(static_cast<Simulation*>(nullptr));
}

}  // namespace

void bind_observers(py::module_& module) {
    py::class_<Observer>(module, "Observer")
        .def(py::init(&make_observer))
        .def_property_readonly("every", &Observer::every)
        .def("add",
             [](Observer& observer, const HeldState& state, double time, int threads) {
                 const WithoutGil unlocked;
                 observer.add(state.view, time, threads);
             })
        .def("attach",
             [](Observer& observer, SharedSimulation* shared) {
                 between_steps(shared,
                               [&](Simulation* simulation) { observer.attach(simulation); });
             })
        .def("numbers", numbers)
        .def("gathered",
             [](const Observer& observer) {
                 return to_python(
                     between_steps(nullptr, [&](auto*) { return observer.gathered(); }));
             })
        .def("save",
             [](const Observer& observer, SharedSimulation* shared) {
                 return to_python(between_steps(shared, [&](auto*) { return observer.save(); }));
             })
        .def("restore", restore);
    py::class_<ObserverHook, StepHook>(module, "ObserverHook")
        .def(py::init<SharedSimulation&, const std::vector<Observer*>&>(), py::keep_alive<1, 2>(),
             py::keep_alive<1, 3>());
    module.def("default_every", [](const HeldState& state, SharedSimulation* shared) {
        return between_steps(shared, [&](const Simulation* simulation) {
            return default_every(state.view,
                                 simulation != nullptr ? &simulation->model() : nullptr);
        });
    });
}

}  // namespace hcvm::bindings
