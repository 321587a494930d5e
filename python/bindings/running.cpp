// Configurations, and running them.

#include <cstring>

#include "python/bindings/bindings.hpp"
#include "python/bindings/task.hpp"
#include "workflows/commands/run_study.hpp"
#include "workflows/commands/shared.hpp"
#include "workflows/pipeline/running/failure.hpp"
#include "workflows/pipeline/running/preflight.hpp"
#include "workflows/pipeline/running/runner.hpp"

namespace pellucid::python {
namespace {

namespace fs = std::filesystem;

std::vector<Config> load(const fs::path& file, const std::optional<std::string>& document,
                         const std::vector<std::string>& overrides,
                         const std::vector<std::string>& specimens) {
  const Value keys = document ? parse_yaml(*document, "The settings") : read_yaml(file);
  return chosen_configs(load_configs(keys, file, overrides), specimens);
}

void run_specimen(const Config& config, const RunRequest& request, const Context& context) {
  Graph graph(config, context_for(config, context));
  if (!config.arrays.empty()) {
    // The survey reads all of an array, so mistakes are looked for before it.
    std::vector<const Step*> steps;
    steps.reserve(graph.steps.size());
    for (const Step& step : graph.steps) steps.push_back(&step);
    Forecast::of(steps, graph);
  }
  run_steps(graph, request);
}

void run(std::vector<Config> configs, const std::map<fs::path, nb::handle>& arrays,
         const std::string& redo_from, Task& task) {
  const RunRequest request{.redo_from = stage_named(redo_from)};
  if (!redo_from.empty() && !request.redo_from)
    throw InputError("redo_from is '{}', but must be ingest, align, register or export.", redo_from);
  for (Config& config : configs) {
    for (const auto& [path, lent] : arrays) config.arrays[path] = borrow_array(lent);
  }
  const nb::gil_scoped_release released;
  const Context context = task.context();
  const Outcome outcome = attempt(context, [&] {
    run_study(configs, request, context,
              [&](const Config& config, const RunRequest& stages) { run_specimen(config, stages, context); });
  });
  if (outcome.status != kDone) throw_failure(outcome);
}

nb::list lines_of(Task& task) {
  nb::list lines;
  for (const Task::Line& line : task.take_lines())
    lines.append(nb::make_tuple(to_text(line.text), line.is_status));
  return lines;
}

}  // namespace

LentArray borrow_array(nb::handle lent) {
  const auto read = [lent](const Box& box, std::span<std::byte> samples) {
    const nb::gil_scoped_acquire acquired;
    try {
      const auto block = nb::cast<nb::ndarray<nb::ro, nb::c_contig>>(lent.attr("read")(box.begin, box.end));
      if (block.nbytes() != samples.size())
        throw Error("An array gave a block of another size than was asked for.");
      std::memcpy(samples.data(), block.data(), samples.size());
    } catch (const nb::python_error& failure) {
      throw InputError("{}", nb::str(failure.value()).c_str());
    }
  };
  return {nb::cast<Index3>(lent.attr("shape")), nb::cast<std::string>(lent.attr("type")),
          nb::cast<Index>(lent.attr("chunk_rows")), read};
}

void bind_running(nb::module_& module) {
  nb::class_<Task>(module, "Task").def(nb::init()).def("stop", &Task::stop).def("take_lines", lines_of);
  nb::class_<Config>(module, "Config")
      .def_ro("output", &Config::output)
      .def_prop_ro("name", [](const Config& config) { return to_text(config.specimen.name); })
      .def_prop_ro("in_study", [](const Config& config) { return config.study_output.has_value(); })
      .def_prop_ro("ignore_mask", [](const Config& config) { return config.specimen.ignore_mask.native(); })
      .def_prop_ro("exclude_mask",
                   [](const Config& config) { return config.specimen.exclude_mask.native(); });
  module.def("load", load, nb::arg(), nb::arg().none(), nb::arg(), nb::arg());
  module.def("run", run);
}

}  // namespace pellucid::python
