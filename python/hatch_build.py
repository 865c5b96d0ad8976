"""Builds the venn binary into the wheel: for this Python's platform, or for GOOS and GOARCH."""

import os
import platform
import shutil
import subprocess
import tempfile
from pathlib import Path

from hatchling.builders.hooks.plugin.interface import BuildHookInterface
from hatchling.builders.wheel import WheelBuilderConfig

# The binary is static, so one serves every Linux. Go needs macOS 12.
PLATFORMS = {
    "linux/amd64": "manylinux_2_17_x86_64.musllinux_1_1_x86_64",
    "linux/arm64": "manylinux_2_17_aarch64.musllinux_1_1_aarch64",
    "darwin/amd64": "macosx_12_0_x86_64",
    "darwin/arm64": "macosx_12_0_arm64",
    "windows/amd64": "win_amd64",
    "windows/arm64": "win_arm64",
}


class BinaryHook(BuildHookInterface[WheelBuilderConfig]):
    def initialize(self, version: str, build_data: dict[str, object]) -> None:
        machine = platform.machine().lower()
        goos = os.environ.get("GOOS") or platform.system().lower()
        goarch = os.environ.get("GOARCH") or {"x86_64": "amd64", "aarch64": "arm64"}.get(machine, machine)
        if f"{goos}/{goarch}" not in PLATFORMS:
            self.app.abort(f"vennstream is built for {', '.join(PLATFORMS)}, and not for {goos}/{goarch}")
        if not shutil.which("go"):
            self.app.abort("building vennstream needs Go on the PATH; install Go, or install a built wheel")

        self.folder = tempfile.TemporaryDirectory()
        binary = Path(self.folder.name, "venn.exe" if goos == "windows" else "venn")
        stamp = f"-s -w -X main.version=v{self.metadata.version}"
        target = {"CGO_ENABLED": "0", "GOOS": goos, "GOARCH": goarch, "GOAMD64": "v1", "GOARM64": "v8.0"}
        command = ["go", "build", "-trimpath", "-ldflags", stamp, "-o", str(binary), "./cmd/venn"]
        subprocess.run(command, cwd=self.root, env=os.environ | target, check=True)
        build_data["shared_scripts"] = {str(binary): binary.name}
        build_data["tag"] = "py3-none-" + PLATFORMS[f"{goos}/{goarch}"]
        build_data["pure_python"] = False

    def finalize(self, version: str, build_data: dict[str, object], artifact_path: str) -> None:
        self.folder.cleanup()
