using System.Runtime.InteropServices;

namespace Plait.Dtls.OpenSsl;

/// <summary>
/// OpenSSL 3's handshake, under its own names. It is loaded at the first call, so a node with no DTLS does not need it.
/// </summary>
internal static unsafe partial class LibSsl
{
    public const string Library = "libssl.so.3";

    [LibraryImport(Library)]
    public static partial nint DTLS_method();

    [LibraryImport(Library)]
    public static partial nint SSL_CTX_new(nint method);

    [LibraryImport(Library)]
    public static partial void SSL_CTX_free(nint context);

    [LibraryImport(Library)]
    public static partial long SSL_CTX_ctrl(nint context, int command, long number, nint pointer);

    [LibraryImport(Library)]
    public static partial ulong SSL_CTX_set_options(nint context, ulong options);

    [LibraryImport(Library, StringMarshalling = StringMarshalling.Utf8)]
    public static partial int SSL_CTX_set_cipher_list(nint context, string suites);

    [LibraryImport(Library)]
    public static partial void SSL_CTX_set_verify(nint context, int mode, delegate* unmanaged<int, nint, int> callback);

    [LibraryImport(Library)]
    public static partial void SSL_CTX_set_default_passwd_cb(
        nint context,
        delegate* unmanaged<byte*, int, int, nint, int> callback
    );

    [LibraryImport(Library, StringMarshalling = StringMarshalling.Utf8)]
    public static partial int SSL_CTX_use_certificate_chain_file(nint context, string path);

    [LibraryImport(Library, StringMarshalling = StringMarshalling.Utf8)]
    public static partial int SSL_CTX_use_PrivateKey_file(nint context, string path, int format);

    [LibraryImport(Library)]
    public static partial int SSL_CTX_check_private_key(nint context);

    [LibraryImport(Library, StringMarshalling = StringMarshalling.Utf8)]
    public static partial int SSL_CTX_load_verify_file(nint context, string path);

    [LibraryImport(Library)]
    public static partial nint SSL_CTX_get_cert_store(nint context);

    [LibraryImport(Library)]
    public static partial nint SSL_CTX_get0_certificate(nint context);

    [LibraryImport(Library)]
    public static partial void SSL_CTX_set_psk_client_callback(
        nint context,
        delegate* unmanaged<nint, byte*, byte*, uint, byte*, uint, uint> callback
    );

    [LibraryImport(Library)]
    public static partial void SSL_CTX_set_psk_server_callback(
        nint context,
        delegate* unmanaged<nint, byte*, byte*, uint, uint> callback
    );

    [LibraryImport(Library)]
    public static partial void SSL_CTX_set_cookie_generate_cb(
        nint context,
        delegate* unmanaged<nint, byte*, uint*, int> callback
    );

    [LibraryImport(Library)]
    public static partial void SSL_CTX_set_cookie_verify_cb(
        nint context,
        delegate* unmanaged<nint, byte*, uint, int> callback
    );

    [LibraryImport(Library)]
    public static partial nint SSL_new(nint context);

    [LibraryImport(Library)]
    public static partial void SSL_free(nint ssl);

    [LibraryImport(Library)]
    public static partial long SSL_ctrl(nint ssl, int command, long number, nint pointer);

    [LibraryImport(Library)]
    public static partial void SSL_set_bio(nint ssl, nint input, nint output);

    [LibraryImport(Library)]
    public static partial void SSL_set_connect_state(nint ssl);

    [LibraryImport(Library)]
    public static partial void SSL_set_accept_state(nint ssl);

    [LibraryImport(Library, StringMarshalling = StringMarshalling.Utf8)]
    public static partial int SSL_set1_host(nint ssl, string name);

    [LibraryImport(Library)]
    public static partial void SSL_set_hostflags(nint ssl, uint flags);

    [LibraryImport(Library)]
    public static partial void DTLS_set_timer_cb(nint ssl, delegate* unmanaged<nint, uint, uint> callback);

    [LibraryImport(Library)]
    public static partial int DTLSv1_listen(nint ssl, nint address);

    [LibraryImport(Library)]
    public static partial int SSL_do_handshake(nint ssl);

    [LibraryImport(Library)]
    public static partial int SSL_read(nint ssl, byte* buffer, int size);

    [LibraryImport(Library)]
    public static partial int SSL_get_error(nint ssl, int result);

    [LibraryImport(Library)]
    public static partial nint SSL_state_string(nint ssl);

    [LibraryImport(Library)]
    public static partial long SSL_get_verify_result(nint ssl);

    [LibraryImport(Library)]
    public static partial nint SSL_get0_verified_chain(nint ssl);

    [LibraryImport(Library)]
    public static partial void SSL_set_verify(nint ssl, int mode, delegate* unmanaged<int, nint, int> callback);

    [LibraryImport(Library)]
    public static partial int SSL_CTX_get_security_level(nint context);

    [LibraryImport(Library)]
    public static partial int SSL_CTX_use_certificate(nint context, nint certificate);

    [LibraryImport(Library)]
    public static partial int SSL_CTX_use_PrivateKey(nint context, nint key);

    [LibraryImport(Library)]
    public static partial void SSL_CTX_set1_cert_store(nint context, nint store);

    [LibraryImport(Library)]
    public static partial nint SSL_get_certificate(nint ssl);

    [LibraryImport(Library)]
    public static partial nint SSL_get_current_cipher(nint ssl);

    [LibraryImport(Library)]
    public static partial nint SSL_get_pending_cipher(nint ssl);

    [LibraryImport(Library)]
    public static partial nint SSL_CIPHER_get_name(nint suite);

    [LibraryImport(Library)]
    public static partial int SSL_CIPHER_get_cipher_nid(nint suite);

    [LibraryImport(Library)]
    public static partial nint SSL_CIPHER_get_handshake_digest(nint suite);

    [LibraryImport(Library)]
    public static partial nint SSL_get_session(nint ssl);

    [LibraryImport(Library)]
    public static partial nuint SSL_SESSION_get_master_key(nint session, byte* key, nuint size);

    [LibraryImport(Library)]
    public static partial nuint SSL_get_client_random(nint ssl, byte* random, nuint size);

    [LibraryImport(Library)]
    public static partial nuint SSL_get_server_random(nint ssl, byte* random, nuint size);
}
