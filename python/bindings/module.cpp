#include "core/runtime/error.hpp"
#include "python/bindings/bindings.hpp"
#include "workflows/version.hpp"

namespace pellucid::python {
namespace {

void raise_as(const char* name, const Error& failure) {
  const nb::object type = nb::module_::import_("pellucid.errors").attr(name);
  PyErr_SetObject(type.ptr(), to_text(failure.what()).ptr());
}

void translate_failure(const std::exception_ptr& thrown, void* /*payload*/) {
  try {
    std::rethrow_exception(thrown);
  } catch (const InputError& failure) {
    raise_as("InputError", failure);
  } catch (const UntrustedResult& failure) {
    raise_as("UntrustedResult", failure);
  } catch (const Interrupted& failure) {
    raise_as("Interrupted", failure);
  } catch (const Error& failure) {
    raise_as("Error", failure);
  }
}

}  // namespace
}  // namespace pellucid::python

NB_MODULE(_core, module) {
  using namespace pellucid::python;
  // Viewers and notebooks hold results until the process ends.
  nb::set_leak_warnings(false);
  nb::register_exception_translator(translate_failure);
  module.attr("version") = pellucid::program_version();
  bind_running(module);
  bind_results(module);
  bind_detecting(module);
  bind_studies(module);
  bind_inputs(module);
}
