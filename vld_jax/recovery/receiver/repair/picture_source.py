"""A picture's damaged packets as a source of candidates. Each packet is one error."""

import dataclasses
import time
from collections.abc import Iterator

from vld_jax.recovery.list_decoding.decoder import Decision, Survivors
from vld_jax.recovery.receiver.packets.packet import Candidate, Choice, Packet
from vld_jax.recovery.receiver.pictures.carriers import PicturePackets, Run
from vld_jax.recovery.receiver.repair.picture_search import Findings


class PictureSource:
    """`findings` has the survivors. Past the `deadline`, several survivors are as bad as none."""

    def __init__(self, findings: Findings, deadline: float) -> None:
        self._findings, self._deadline = findings, deadline
        self._chosen = dict(findings.chosen)
        self._decisions: dict[Packet, Decision[Candidate]] = {}
        self._failed = {run for run, each in findings.outcomes.items() if each.survivors is None}

    def search(self) -> Iterator[tuple[Packet, Survivors[Candidate]]]:
        for run, outcome in self._findings.outcomes.items():
            for packet in run.damaged:
                if run in self._failed:
                    break
                survivors = (outcome.survivors or {}).get(packet, [])
                is_late = time.monotonic() > self._deadline
                if len(survivors) > 1 and (is_late or not self._is_essential(run)):
                    self._failed.add(run)
                    break
                is_proved = len(survivors) == 1 and packet.failed_check == "fcs"
                payload_last = sorted(survivors, key=lambda each: each.flip is not None)
                checked = outcome.checked or is_proved
                yield packet, Survivors(payload_last, checked, deadline=self._deadline)

    def unit_with(self, error: Packet, option: Candidate) -> list[bytes]:
        versions = self._chosen | {error: option}
        usable = (run for run in self._findings.outcomes if run not in self._failed)
        return [nal for run in usable for nal in run.nals(versions)]

    def settle(self, error: Packet, decision: Decision[Candidate]) -> None:
        self._decisions[error] = decision
        if decision.option:
            self._chosen[error] = decision.option
        else:
            self._failed.update(run for run in self._findings.outcomes if error in run.packets)

    def _is_essential(self, run: Run) -> bool:
        """Nothing can tell the versions of another NAL unit apart, so it is better left out."""
        syntax, nals = run.syntax, run.nals(self._chosen)
        return any(syntax.affects_picture(nal) or syntax.is_parameter_set(nal) for nal in nals)

    def settled(self) -> tuple[PicturePackets, set[Run]]:
        """The picture with what was learnt about each packet, and those of its runs that failed."""
        runs = {run: self._settled_run(run) for run in self._findings.outcomes}
        picture = dataclasses.replace(self._findings.picture, runs=list(runs.values()))
        return picture, {runs[run] for run in self._failed}

    def _settled_run(self, run: Run) -> Run:
        outcome = self._findings.outcomes[run]

        def settled(packet: Packet) -> Packet:
            tried, passed = self._findings.tried.get(packet), None
            if tried is not None and outcome.checked:
                passed = len((outcome.survivors or {}).get(packet, []))
            decision, version = (
                self._decisions.get(packet, Decision(None)),
                self._chosen.get(packet),
            )
            counted = packet.counted(tried=tried, passed=passed, decoded=decision.decoded)
            choice = Choice(version, decision.decided_by) if version else None
            return counted.with_fields(choice=choice)

        return run.with_damaged(settled)
