#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>

#include <unistd.h>

#include <stdexcept>
#include <vector>

#ifdef __GLIBCXX__
#include <cxxabi.h>
#endif

#include "hcvm/state.hpp"

namespace hcvm::bindings {

namespace py = pybind11;

using Array = py::array_t<double, py::array::c_style | py::array::forcecast>;

/// Lets other Python threads run while it exists. Use it in place of `py::gil_scoped_release`.
///
/// When Python exits, it ends a daemon thread that asks for the GIL by unwinding its stack. Through
/// a destructor that aborts the process, so such a thread sleeps here until the process ends.
class WithoutGil {
public:
    WithoutGil() : thread_(PyEval_SaveThread()) {}
    WithoutGil(const WithoutGil&) = delete;
    WithoutGil& operator=(const WithoutGil&) = delete;
    ~WithoutGil() {
        unless_python_has_exited([&] { PyEval_RestoreThread(thread_); });
    }

    /// Returns `work()`, which holds the GIL. For a call back into Python from within the guard.
    template <class Work>
    static auto call_python(const Work& work) {
        return unless_python_has_exited([&] {
            const py::gil_scoped_acquire acquired;
            return unless_python_has_exited(work);
        });
    }

private:
    template <class Work>
    static auto unless_python_has_exited(const Work& work) -> decltype(work()) {
#ifdef __GLIBCXX__
        try {
            return work();
        } catch (const abi::__forced_unwind&) {
            while (true) pause();
        }
#else
        return work();
#endif
    }

    PyThreadState* thread_;
};

inline StateView view_of(const Array& positions, const Array& velocities) {
    if (positions.ndim() != 2 || velocities.ndim() != 2 ||
        positions.shape(0) != velocities.shape(0) || positions.shape(1) != velocities.shape(1)) {
        throw std::invalid_argument("positions and velocities must have one shape (N, d)");
    }
    return {static_cast<std::size_t>(positions.shape(0)), static_cast<int>(positions.shape(1)),
            positions.data(), velocities.data()};
}

template <class T>
py::array_t<T> to_array(const std::vector<T>& values) {
    return py::array_t<T>(static_cast<py::ssize_t>(values.size()), values.data());
}

void bind_correlations(py::module_& module);
void bind_dynamics(py::module_& module);
void bind_observers(py::module_& module);
void bind_record_text(py::module_& module);
void bind_stability(py::module_& module);
void bind_statistics(py::module_& module);

}  // namespace hcvm::bindings
