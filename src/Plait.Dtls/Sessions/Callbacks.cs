using System.Runtime.InteropServices;
using System.Security.Cryptography;
using Plait.Dtls.OpenSsl;
using static Plait.Dtls.OpenSsl.LibSsl;

namespace Plait.Dtls.Sessions;

/// <summary>
/// What libssl asks during a call. The answers are those of the handshake that this thread is running.
/// </summary>
internal static unsafe class Callbacks
{
    [ThreadStatic]
    private static Handshake? s_running;

    public static void Install(nint context, bool usesPsk)
    {
        SSL_CTX_set_cookie_generate_cb(context, &MakeCookie);
        SSL_CTX_set_cookie_verify_cb(context, &CheckCookie);
        if (!usesPsk)
            return;
        SSL_CTX_set_psk_client_callback(context, &ClientKey);
        SSL_CTX_set_psk_server_callback(context, &ServerKey);
    }

    public static void InstallTimer(nint ssl) => DTLS_set_timer_cb(ssl, &NextTimeout);

    public static void Enter(Handshake handshake)
    {
        s_running = handshake;
        LibCrypto.ERR_clear_error();
    }

    private static uint Copy(ReadOnlySpan<byte> bytes, byte* target, uint room) =>
        bytes.TryCopyTo(new Span<byte>(target, (int)room)) ? (uint)bytes.Length : 0;

    [UnmanagedCallersOnly]
    private static int MakeCookie(nint ssl, byte* cookie, uint* length) =>
        (*length = Copy(s_running!.Cookies[0], cookie, byte.MaxValue)) > 0 ? 1 : 0;

    [UnmanagedCallersOnly]
    private static int CheckCookie(nint ssl, byte* cookie, uint length)
    {
        byte[] given = new Span<byte>(cookie, (int)length).ToArray();
        return s_running!.Cookies.Any(good => CryptographicOperations.FixedTimeEquals(good, given)) ? 1 : 0;
    }

    [UnmanagedCallersOnly]
    private static uint ClientKey(nint ssl, byte* hint, byte* identity, uint identityRoom, byte* key, uint keyRoom)
    {
        SharedKey used = s_running!.UseKey();
        return Copy([.. used.Identity, 0], identity, identityRoom) == 0 ? 0 : Copy(used.Secret, key, keyRoom);
    }

    [UnmanagedCallersOnly]
    private static uint ServerKey(nint ssl, byte* identity, byte* key, uint keyRoom)
    {
        SharedKey used = s_running!.UseKey();
        bool isKnown = MemoryMarshal.CreateReadOnlySpanFromNullTerminated(identity).SequenceEqual(used.Identity);
        return isKnown ? Copy(used.Secret, key, keyRoom) : 0;
    }

    // RFC 6347 section 4.2.4.1 doubles the wait. Once the peer has answered it stays at a second, or a lossy path would
    // take minutes.
    [UnmanagedCallersOnly]
    private static uint NextTimeout(nint ssl, uint microseconds)
    {
        if (microseconds != 0)
            s_running!.CountResend();
        return microseconds == 0 || s_running!.HasHeard ? 1_000_000 : 2 * microseconds;
    }
}
