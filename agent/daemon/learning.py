"""Gives the daemon its knowledge of the sludge, also when the file that holds it is lost."""

from agent import knowledge
from agent.config.root import Config
from agent.core.predictor import Knowledge
from agent.errors import WorkError
from agent.knowledge.records.file import SLUDGE_FILE
from agent.store.store import Store


class KnowledgeKeeper:
    """Falling back to the config in silence could lower a calibrated bed, and so clear a real alarm."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._had_file = bool(store.kept.get("has_sludge_file"))
        self._last: tuple[Config, dict[str, Knowledge]] | None = None
        self._revision: object = None
        self.fault: str | None = None

    def changed(self, config: Config) -> bool:
        return knowledge.revision(config) != self._revision

    def load(self, config: Config) -> dict[str, Knowledge]:
        self._revision, path = knowledge.revision(config), config.agent.data_dir / SLUDGE_FILE
        self._store.keep({"has_sludge_file": path.exists()})
        try:
            if self._had_file and not path.exists():
                raise WorkError(f"{path} is gone. Restore it, or restart to go on without it")
            known = knowledge.load_knowledge(config)
        except WorkError as error:
            self.fault = f"{str(error).rstrip('.')}. Beds whose calibration is not in memory are degraded."
            return {name: self._fallback(config, name) for name in config.reactors}
        self.fault, self._had_file, self._last = None, path.exists(), (config, known)
        return known

    def _fallback(self, config: Config, name: str) -> Knowledge:
        bed = config.reactors[name].bed()
        if self._last and name in self._last[1] and self._last[0].reactors[name].bed() == bed:
            return self._last[1][name]
        return Knowledge(bed, doubtful=True)
