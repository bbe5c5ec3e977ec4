"""The handshake Noise_NNpsk0_25519_ChaChaPoly_SHA256, of the Noise Protocol Framework, revision 34.

    -> psk, e
    <- e, ee

Both ends prove that they have the shared key. The keys that result come from both ends' random
numbers, so they are new each time, and a shared key that leaks later does not reveal them.
"""

import copy
import hashlib
from typing import NamedTuple

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey, X25519PublicKey
from cryptography.hazmat.primitives.ciphers.aead import ChaCha20Poly1305
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.kdf.hkdf import HKDF

from videocodec.errors import StreamError

KEY_BYTES = 32
TAG_BYTES = 16

_PROTOCOL = b"Noise_NNpsk0_25519_ChaChaPoly_SHA256"


class ForgeryError(StreamError):
    def __init__(self) -> None:
        super().__init__("a datagram is damaged, or was not made with this key")


class Cipher:
    """One direction's key. Never encrypt twice with one `counter`."""

    def __init__(self, key: bytes) -> None:
        self._aead = ChaCha20Poly1305(key)

    def encrypt(self, counter: int, plain: bytes, header: bytes) -> bytes:
        return self._aead.encrypt(_nonce(counter), plain, header)

    def decrypt(self, counter: int, sealed: bytes, header: bytes) -> bytes:
        try:
            return self._aead.decrypt(_nonce(counter), sealed, header)
        except InvalidTag:
            raise ForgeryError from None


class Agreement(NamedTuple):
    """What a handshake leaves one end with."""

    outgoing: Cipher
    incoming: Cipher
    peer_payload: bytes


class Response(NamedTuple):
    message: bytes
    agreement: Agreement


class Initiation:
    """The end that speaks first. Send `message`, and give the response to `complete`."""

    def __init__(self, shared_key: bytes, prologue: bytes, payload: bytes) -> None:
        self._transcript = _Transcript(shared_key, prologue)
        self._secret = X25519PrivateKey.generate()
        public = self._secret.public_key().public_bytes_raw()
        self._transcript.mix_ephemeral(public)
        self.message = public + self._transcript.encrypt(payload)

    def complete(self, response: bytes) -> Agreement:
        transcript = copy.copy(self._transcript)  # a forgery must not spoil the true response
        public, sealed = response[:KEY_BYTES], response[KEY_BYTES:]
        transcript.mix_ephemeral(public)
        transcript.mix_key(_exchange(self._secret, public))
        payload = transcript.decrypt(sealed)
        outgoing, incoming = transcript.split()
        return Agreement(outgoing, incoming, payload)


class Invitation:
    """A first message that has proved its key. Checking one needs no costly arithmetic."""

    def __init__(self, shared_key: bytes, prologue: bytes, message: bytes) -> None:
        self._transcript = _Transcript(shared_key, prologue)
        self.ephemeral = message[:KEY_BYTES]
        self._transcript.mix_ephemeral(self.ephemeral)
        self.payload = self._transcript.decrypt(message[KEY_BYTES:])

    def respond(self, payload: bytes) -> Response:
        transcript, secret = copy.copy(self._transcript), X25519PrivateKey.generate()
        public = secret.public_key().public_bytes_raw()
        transcript.mix_ephemeral(public)
        transcript.mix_key(_exchange(secret, self.ephemeral))
        message = public + transcript.encrypt(payload)
        incoming, outgoing = transcript.split()
        return Response(message, Agreement(outgoing, incoming, self.payload))


class _Transcript:
    """Noise's SymmetricState (section 5.2). In this pattern each key encrypts once."""

    def __init__(self, shared_key: bytes, prologue: bytes) -> None:
        self._hash = self._chain = hashlib.sha256(_PROTOCOL).digest()
        self._mix_hash(prologue)
        self._chain, for_hash, self._key = self._derive(shared_key, 3)
        self._mix_hash(for_hash)

    def mix_ephemeral(self, public: bytes) -> None:
        self._mix_hash(public)
        self.mix_key(public)

    def mix_key(self, material: bytes) -> None:
        self._chain, self._key = self._derive(material, 2)

    def encrypt(self, plain: bytes) -> bytes:
        sealed = Cipher(self._key).encrypt(0, plain, self._hash)
        self._mix_hash(sealed)
        return sealed

    def decrypt(self, sealed: bytes) -> bytes:
        plain = Cipher(self._key).decrypt(0, sealed, self._hash)
        self._mix_hash(sealed)
        return plain

    def split(self) -> list[Cipher]:
        """The initiator's cipher, and the responder's."""
        return [Cipher(key) for key in self._derive(b"", 2)]

    def _mix_hash(self, data: bytes) -> None:
        self._hash = hashlib.sha256(self._hash + data).digest()

    def _derive(self, material: bytes, count: int) -> list[bytes]:
        keys = HKDF(SHA256(), count * KEY_BYTES, salt=self._chain, info=b"").derive(material)
        return [keys[start : start + KEY_BYTES] for start in range(0, len(keys), KEY_BYTES)]


def _exchange(secret: X25519PrivateKey, public: bytes) -> bytes:
    try:
        return secret.exchange(X25519PublicKey.from_public_bytes(public))
    except ValueError:  # of the wrong length, or a point that gives no secret
        raise ForgeryError from None


def _nonce(counter: int) -> bytes:
    return bytes(4) + counter.to_bytes(8, "little")
