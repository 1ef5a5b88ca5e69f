"""Makes the words that a joiner and an operator compare, before the operator admits the joiner.

This is a short authentication string, as in ZRTP (RFC 6189). The joiner commits to a random nonce, the supernode
answers with its own, and only then does the joiner reveal what it committed to. Each side has thus fixed all
its inputs before it can know the words, so nobody can search for a key or a root that gives wanted words.
"""

import re

from blake3 import blake3

from protocol.names import fold

WORD_COUNT = 4  # of 8 bits each
# The order is part of the protocol.
WORDS = """
acorn actor airport album almond anchor angel ankle apple apron arrow attic autumn bacon badger bagel
balloon bamboo banana banjo barrel basket beach beaver bench berry bicycle biscuit blanket bonfire bottle bracelet
bread bridge broom bubble bucket buffalo butter button cabbage cactus camel candle canoe canyon carpet carrot
castle cellar chalk cheese cherry chimney circus cliff clock cloud clover coconut coffee comet compass copper
cotton cowboy crayon cricket crystal curtain cushion daisy dentist desert diamond doctor dolphin donkey dragon drum
eagle echo elbow elephant engine envelope falcon farmer feather fence ferry finger flag flute forest fossil
fountain fox frog galaxy garden garlic ghost giant ginger giraffe glacier glove goat gorilla grape guitar
hammer harbour harvest hedgehog helmet hippo honey horse hotel iceberg igloo insect island ivory jacket jaguar
jelly jigsaw journey jungle kangaroo kettle kitchen kitten koala ladder lagoon lantern laptop lemon leopard library
lion lizard lobster magnet mango marble meadow mermaid mirror monkey mountain muffin museum mushroom mustard napkin
needle noodle nutmeg ocean octopus olive onion orange orchard ostrich otter oyster paddle palace pancake panda
paper peanut pebble pelican pencil penguin pepper piano picnic pigeon pillow pirate pizza planet pocket potato
pretzel pumpkin puzzle pyramid queen rabbit radio rainbow raven ribbon river robot rocket ruby sailor salmon
sandwich scarf scissors shadow sheriff shovel silver skeleton snail snowman sofa spider spinach spoon squirrel statue
sugar summer sunset swan table teapot temple tennis thunder tiger tomato tractor trumpet tulip tunnel turtle
umbrella unicorn valley vanilla velvet village violin volcano waffle wagon walnut whistle window wizard yogurt zebra
""".split()  # noqa: SIM905


def could_pass_for_words(name: str) -> bool:
    """Say whether an operator could take a name for the words that somebody else has read out."""
    return sum(word in WORDS for word in re.findall("[a-z]+", fold(name))) >= WORD_COUNT - 1


def commitment_to(nonce: bytes) -> bytes:
    return blake3(nonce, derive_key_context="p2pnode/1 join commitment").digest()


def join_words(network: str, member: str, joiners_nonce: bytes, supernodes_nonce: bytes) -> str:
    """Return the words for one request. `network` is the root key's ID, and `member` that of the joiner's key."""
    inputs = f"{network} {member} ".encode() + joiners_nonce + supernodes_nonce
    digest = blake3(inputs, derive_key_context="p2pnode/1 join words").digest(WORD_COUNT)
    return " ".join(WORDS[byte] for byte in digest)
