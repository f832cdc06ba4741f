"""The bank of bank.ts, as a program that speaks the protocol of docs/service-protocol.md.

It gives the same results, writes and refusals, word for word, so one cluster can run both.
"""

import json
import sys
import traceback

LARGEST_AMOUNT = 2**53 - 1


def deposit(args):
    balance = credited(args.get("account"), args.get("amount"))
    store(args["account"], balance)
    return balance


def withdraw(args):
    balance = debited(args.get("account"), args.get("amount"))
    store(args["account"], balance)
    return balance


def transfer(args):
    source, target, amount = args.get("from"), args.get("to"), args.get("amount")
    store(source, debited(source, amount))
    # A command is atomic: if this raises, the debit above is dropped too.
    store(target, credited(target, amount))
    return {"from": balance_of(source), "to": balance_of(target)}


def balance(args):
    return balance_of(args.get("account"))


def total(_args):
    # In floating point, which rounds a huge total as JavaScript does.
    cents = 0.0
    for entry in entries():
        cents += entry["value"]
    return cents


def balance_of(account):
    if not isinstance(account, str) or account == "":
        raise ServiceError("invalid-account", "An account is a string that is not empty.")
    return load(account, 0)


def credited(account, amount):
    balance = balance_of(account) + checked(amount)
    if balance > LARGEST_AMOUNT:
        raise ServiceError("overflow", f"{account} cannot hold that much.")
    return balance


def debited(account, amount):
    balance = balance_of(account)
    if balance < checked(amount):
        raise ServiceError("insufficient-funds", f"{account} has only {balance}.", data={"balance": balance})
    return balance - amount


def checked(amount):
    # isinstance would take True for 1.
    if type(amount) is int and 0 < amount <= LARGEST_AMOUNT:
        return amount
    raise ServiceError("invalid-amount", "An amount is a whole number of cents, above 0.")


# The rest knows nothing of banks, and serves any service.


class ServiceError(Exception):
    """A refusal. The caller gets SERVICE_ERROR, and the command's writes are dropped."""

    def __init__(self, reason, message, **data):
        super().__init__(message)
        self.fields = {"code": "SERVICE_ERROR", "reason": reason, "message": message, **data}


def load(key, default=None):
    send(type="get", key=key)
    return receive().get("value", default)


def store(key, value):
    send(type="set", key=key, value=value)


def entries(prefix=""):
    after = None
    while True:
        send(type="list", prefix=prefix, after=after)
        page = receive()
        yield from page["entries"]
        if not page["more"]:
            return
        after = page["entries"][-1]["key"]


def send(**message):
    replica.write(json.dumps(message, allow_nan=False) + "\n")


def receive():
    replica.flush()
    line = sys.stdin.buffer.readline()
    if not line:
        sys.exit()
    return json.loads(line)


def run(handler, call):
    args = call.get("args")
    try:
        send(type="result", id=call["id"], value=handler(args if isinstance(args, dict) else {}))
    except ServiceError as refusal:
        send(type="refusal", id=call["id"], **refusal.fields)
    except Exception as bug:
        send(type="threw", id=call["id"], message=str(bug), stack=traceback.format_exc())
    replica.flush()


def serve(name, commands, queries):
    names = lambda handlers: [handler.__name__ for handler in handlers]
    service = {"name": name, "commands": names(commands), "queries": names(queries)}
    send(type="hello", protocol=1, services=[service])
    handlers = {handler.__name__: handler for handler in commands + queries}
    while True:
        for call in receive()["calls"]:
            run(handlers[call["method"]], call)


# Standard output belongs to the protocol, so print() is sent to the replica's log.
replica, sys.stdout = sys.stdout, sys.stderr
serve("bank", commands=[deposit, withdraw, transfer], queries=[balance, total])
