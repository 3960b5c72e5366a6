"""A question about a table, to and from its message."""

from dataclasses import asdict
from datetime import date

from paretoscan.inputs.questions import Answer, Question, Unmatched
from paretoscan_service.client.messages import to_given, to_message
from paretoscan_service.v1 import files_pb2 as pb


def question_message(question: Question) -> pb.Question:
    values = asdict(question)
    for answer in values["answers"]:
        answer["table"] = answer.pop("options")
        answer["date"] = answer["table"].pop("date", None)
    for unmatched in values["regions"]:
        unmatched["nearest"] = [{"region": region, "name": name} for region, name in unmatched["nearest"]]
    return to_message(pb.Question, values, crosswalk=question.crosswalk or None)


def question_of(message: pb.Question) -> Question:
    """Its answers' options are keywords of the `Client`'s shortcuts."""
    answers = tuple(
        Answer(
            each.label,
            to_given(each.table) | ({"date": each.date} if each.date else {}),
            each.total,
            date.fromisoformat(each.first_date) if each.first_date else None,
            date.fromisoformat(each.last_date) if each.last_date else None,
            each.further,
        )
        for each in message.answers
    )
    regions = tuple(
        Unmatched(
            each.text,
            each.total if each.HasField("total") else None,
            each.subtotal,
            tuple((near.region, near.name) for near in each.nearest),
            each.match,
        )
        for each in message.regions
    )
    crosswalk = to_given(message.crosswalk)
    return Question(message.text, answers, message.option, message.counted, regions, crosswalk)
