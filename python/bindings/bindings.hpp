#pragma once

#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/array.h>
#include <nanobind/stl/filesystem.h>
#include <nanobind/stl/function.h>
#include <nanobind/stl/map.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/pair.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/string_view.h>
#include <nanobind/stl/tuple.h>
#include <nanobind/stl/vector.h>

#include <memory>
#include <vector>

#include "core/ontology.hpp"
#include "ingest/lent_array.hpp"

/// The module pellucid._core. It is private: python/pellucid gives it its shape.
namespace pellucid::python {

namespace nb = nanobind;

/// For every call that may take time, or wait for a thread that needs Python.
using WithoutGil = nb::call_guard<nb::gil_scoped_release>;

/// Returns `work()`, which runs while other threads may use Python.
template <class Work>
auto without_gil(const Work& work) {
  const nb::gil_scoped_release released;
  return work();
}

/// A flat NumPy array that owns the values. Python gives it its shape.
template <class Element, class T>
nb::ndarray<nb::numpy, Element> to_numpy(std::vector<T> values) {
  auto* const owned = new std::vector<T>(std::move(values));
  const nb::capsule owner(owned, [](void* vector) noexcept { delete static_cast<std::vector<T>*>(vector); });
  return {owned->data(), {owned->size() * sizeof(T) / sizeof(Element)}, owner};
}

/// Text from files need not be UTF-8.
inline nb::str to_text(std::string_view text) {
  return nb::steal<nb::str>(PyUnicode_DecodeUTF8(text.data(), std::ssize(text), "replace"));
}

/// Of a pellucid.arrays.Lent, which the caller keeps alive. Needs the GIL; its `read` takes it.
LentArray borrow_array(nb::handle lent);

/// For each structure: its id, acronym, name, parent and colour.
nb::list rows_of(const Ontology& ontology);

void bind_running(nb::module_& module);
void bind_results(nb::module_& module);
void bind_detecting(nb::module_& module);
void bind_studies(nb::module_& module);
void bind_inputs(nb::module_& module);

}  // namespace pellucid::python
