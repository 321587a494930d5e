#include "solver/selftest.hpp"

#include "core/runtime/error.hpp"
#include "core/text/text.hpp"
#include "solver/device/choose_device.hpp"
#include "workflows/commands/command.hpp"
#include "workflows/pipeline/running/resources.hpp"

namespace pellucid {
namespace {

Index chosen_size(const Arguments& arguments) {
  const std::string text = arguments.one("--size", "192");
  const double size = parse_number(text).value_or(0);
  if (!(size >= 16 && size <= 2048) || size != std::floor(size)) {
    throw InputError("--size must be a whole number from 16 to 2048, not '{}'.", text);
  }
  return static_cast<Index>(size);
}

std::string table_row(const SelftestResult& result) {
  const std::string bandwidth =
      result.bytes > 0 ? fmt::format("{:.1f}", result.bytes / result.seconds / 1e9) : "";
  return fmt::format("{:<24} {:>8.1e} {:>8.0e} {:>9.2f} {:>8}  {}\n", result.name, result.error,
                     result.tolerance, result.seconds * 1e3, bandwidth, result.passed() ? "ok" : "FAILED");
}

void test_device(const Arguments& arguments, const Context& launch) {
  const Index size = chosen_size(arguments);
  const std::string name = arguments.one("--device", "auto");
  const Context context = with_resources(launch, 0, 0);
  using enum DeviceChoice;
  auto device = choose_device(name == "cuda" ? kCuda : name == "cpu" ? kCpu : kAuto, context);
  const std::string description = device->description();
  print_result(context,
               fmt::format("{:<24} {:>8} {:>8} {:>9} {:>8}\n", "Check", "Error", "Limit", "ms", "GB/s"));
  int checks = 0, failures = 0;
  selftest(std::move(device), size, context, [&](const SelftestResult& result) {
    print_result(context, table_row(result));
    ++checks;
    if (!result.passed()) ++failures;
  });
  if (failures > 0) {
    throw Error("{} of {} checks failed on {}. Do not register on it: set resources.device to cpu.", failures,
                checks, description);
  }
  print_result(context, fmt::format("All {} checks passed on {}.\n", checks, description));
}

}  // namespace

Command selftest_command() {
  using enum Parameter::Kind;
  return {"selftest",
          "Compare the solver on a GPU with the CPU, and print errors and bandwidths",
          {{"--device", kOptional, "What to test; auto by default", "DEVICE", {"auto", "cpu", "cuda"}},
           {"--size", kOptional, "Voxels along each side of the test's fields; 192 by default", "N"}},
          {"pellucid selftest --device cuda", "mpirun -n 4 pellucid selftest --device cuda --size 384"},
          test_device};
}

}  // namespace pellucid
