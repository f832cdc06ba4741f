/** The part of sodium-native that we use. It ships no types, and the published ones describe version 2. */
declare module "sodium-native" {
  type KeyExchange = [ownPublicKey: Uint8Array, ownSecretKey: Uint8Array, otherPublicKey: Uint8Array];
  type BoxKeys = [nonce: Uint8Array, otherPublicKey: Uint8Array, ownSecretKey: Uint8Array];
  const sodium: {
    crypto_box_easy(sealed: Uint8Array, message: Uint8Array, ...keys: BoxKeys): void;
    crypto_box_open_easy(message: Uint8Array, sealed: Uint8Array, ...keys: BoxKeys): boolean;
    crypto_scalarmult(result: Uint8Array, scalar: Uint8Array, point: Uint8Array): void;
    crypto_sign_seed_keypair(publicKey: Uint8Array, secretKey: Uint8Array, seed: Uint8Array): void;
    crypto_sign_detached(signature: Uint8Array, message: Uint8Array, secretKey: Uint8Array): void;
    crypto_sign_verify_detached(signature: Uint8Array, message: Uint8Array, publicKey: Uint8Array): boolean;
    crypto_kx_seed_keypair(publicKey: Uint8Array, secretKey: Uint8Array, seed: Uint8Array): void;
    crypto_kx_client_session_keys(receive: Uint8Array, send: Uint8Array, ...keys: KeyExchange): void;
    crypto_kx_server_session_keys(receive: Uint8Array, send: Uint8Array, ...keys: KeyExchange): void;
    crypto_generichash(result: Uint8Array, message: Uint8Array, key: Uint8Array): void;
    sodium_memcmp(a: Uint8Array, b: Uint8Array): boolean;
    crypto_core_ed25519_is_valid_point(point: Uint8Array): boolean;
    crypto_core_ed25519_from_uniform(result: Uint8Array, uniform: Uint8Array): void;
    crypto_core_ed25519_add(result: Uint8Array, a: Uint8Array, b: Uint8Array): void;
    crypto_core_ed25519_sub(result: Uint8Array, a: Uint8Array, b: Uint8Array): void;
    crypto_scalarmult_ed25519_noclamp(result: Uint8Array, scalar: Uint8Array, point: Uint8Array): void;
    crypto_scalarmult_ed25519_base_noclamp(result: Uint8Array, scalar: Uint8Array): void;
  };
  export default sodium;
}
