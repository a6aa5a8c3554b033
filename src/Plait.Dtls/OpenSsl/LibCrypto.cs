using System.Runtime.InteropServices;

namespace Plait.Dtls.OpenSsl;

/// <summary>OpenSSL 3's ciphers, key derivation and buffers, under their own names.</summary>
internal static unsafe partial class LibCrypto
{
    public const string Library = "libcrypto.so.3";

    [LibraryImport(Library)]
    public static partial nint BIO_s_mem();

    [LibraryImport(Library)]
    public static partial nint BIO_new(nint method);

    [LibraryImport(Library)]
    public static partial int BIO_up_ref(nint bio);

    [LibraryImport(Library)]
    public static partial long BIO_ctrl(nint bio, int command, long number, nint pointer);

    [LibraryImport(Library)]
    public static partial int BIO_write(nint bio, byte* bytes, int size);

    [LibraryImport(Library)]
    public static partial int BIO_read(nint bio, byte* bytes, int size);

    [LibraryImport(Library)]
    public static partial nint BIO_ADDR_new();

    [LibraryImport(Library)]
    public static partial void ERR_clear_error();

    [LibraryImport(Library)]
    public static partial ulong ERR_peek_error();

    [LibraryImport(Library)]
    public static partial nint ERR_reason_error_string(ulong error);

    [LibraryImport(Library)]
    public static partial nint OBJ_nid2sn(int number);

    [LibraryImport(Library)]
    public static partial nint EVP_CIPHER_fetch(nint library, nint name, nint properties);

    [LibraryImport(Library)]
    public static partial void EVP_CIPHER_free(nint cipher);

    [LibraryImport(Library)]
    public static partial int EVP_CIPHER_get_key_length(nint cipher);

    [LibraryImport(Library)]
    public static partial int EVP_CIPHER_get_mode(nint cipher);

    [LibraryImport(Library)]
    public static partial nint EVP_CIPHER_CTX_new();

    [LibraryImport(Library)]
    public static partial void EVP_CIPHER_CTX_free(nint context);

    [LibraryImport(Library), SuppressGCTransition]
    public static partial int EVP_CIPHER_CTX_ctrl(nint context, int command, int number, byte* bytes);

    [LibraryImport(Library), SuppressGCTransition]
    public static partial int EVP_CipherInit_ex(
        nint context,
        nint cipher,
        nint engine,
        byte* key,
        byte* nonce,
        int encrypts
    );

    [LibraryImport(Library), SuppressGCTransition]
    public static partial int EVP_CipherUpdate(nint context, byte* output, int* written, byte* input, int size);

    [LibraryImport(Library), SuppressGCTransition]
    public static partial int EVP_CipherFinal_ex(nint context, byte* output, int* written);

    [LibraryImport(Library)]
    public static partial int EVP_Digest(byte* bytes, nuint count, byte* hash, uint* size, nint digest, nint engine);

    [LibraryImport(Library)]
    public static partial nint EVP_PKEY_new();

    [LibraryImport(Library)]
    public static partial int EVP_PKEY_copy_parameters(nint to, nint from);

    [LibraryImport(Library)]
    public static partial int EVP_PKEY_set1_encoded_public_key(nint key, byte* encoded, nuint size);

    [LibraryImport(Library)]
    public static partial nint EVP_PKEY_CTX_new(nint key, nint engine);

    [LibraryImport(Library)]
    public static partial nint EVP_PKEY_CTX_new_id(int algorithm, nint engine);

    [LibraryImport(Library)]
    public static partial void EVP_PKEY_CTX_free(nint context);

    [LibraryImport(Library)]
    public static partial int EVP_PKEY_derive_init(nint context);

    [LibraryImport(Library)]
    public static partial int EVP_PKEY_derive_set_peer(nint context, nint peer);

    [LibraryImport(Library)]
    public static partial int EVP_PKEY_CTX_set_tls1_prf_md(nint context, nint digest);

    [LibraryImport(Library)]
    public static partial int EVP_PKEY_CTX_set1_tls1_prf_secret(nint context, byte* secret, int size);

    [LibraryImport(Library)]
    public static partial int EVP_PKEY_CTX_add1_tls1_prf_seed(nint context, byte* seed, int size);

    [LibraryImport(Library)]
    public static partial int EVP_PKEY_derive(nint context, byte* key, nuint* size);

    [LibraryImport(Library)]
    public static partial int EVP_PKEY_keygen_init(nint context);

    [LibraryImport(Library)]
    public static partial int EVP_PKEY_CTX_set_ec_paramgen_curve_nid(nint context, int curve);

    [LibraryImport(Library)]
    public static partial int EVP_PKEY_keygen(nint context, nint* key);

    [LibraryImport(Library)]
    public static partial void EVP_PKEY_free(nint key);

    [LibraryImport(Library)]
    public static partial nint EVP_sha512();

    [LibraryImport(Library)]
    public static partial int OPENSSL_sk_num(nint stack);

    [LibraryImport(Library)]
    public static partial nint OPENSSL_sk_value(nint stack, int index);

    [LibraryImport(Library)]
    public static partial void OPENSSL_sk_free(nint stack);

    /// <summary>The items of a STACK_OF, which still owns them. A null stack has none.</summary>
    public static nint[] Items(nint stack) =>
        [.. Enumerable.Range(0, Math.Max(0, OPENSSL_sk_num(stack))).Select(index => OPENSSL_sk_value(stack, index))];

    public static string Text(nint text) => Marshal.PtrToStringUTF8(text) ?? "";

    /// <summary>Why the calling thread's last call failed, in OpenSSL's few words.</summary>
    public static string LastError() =>
        Text(ERR_reason_error_string(ERR_peek_error())) is { Length: > 0 } reason ? reason : "OpenSSL gives no reason";
}
