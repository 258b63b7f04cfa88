#include "hcvm/observers.hpp"

#include <pybind11/stl.h>

#include <utility>
#include <vector>

#include "model.hpp"
#include "saved_arrays.hpp"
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

void restore(Observer& observer, const ArraysByName& arrays) {
    const SavedArrays saved = saved_arrays_of(arrays);
    const WithoutGil unlocked;
    observer.restore(saved);
}

Numbers numbers(const Observer& observer, const ArraysByName& arrays) {
    const Sums sums = sums_of(arrays);
    const WithoutGil unlocked;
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
             [](Observer& observer, py::handle given, double time, int threads) {
                 const BorrowedState state(given);
                 const WithoutGil unlocked;
                 observer.add(state.view(), time, threads);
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
    module.def("heading_memory",
               [](py::handle model, int dim) { return heading_memory(model_of(model, dim), dim); });
    module.def("default_every", [](py::handle given, SharedSimulation* shared) {
        const BorrowedState state(given);
        return between_steps(shared, [&](const Simulation* simulation) {
            return default_every(state.view(),
                                 simulation != nullptr ? &simulation->model() : nullptr);
        });
    });
}

}  // namespace hcvm::bindings
