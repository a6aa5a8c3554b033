using System.Runtime.InteropServices;
using Plait.Dtls.OpenSsl;
using Plait.Dtls.Sessions;
using Plait.Model.Settings;

namespace Plait.Dtls.Checks;

/// <summary>Checks a tunnel's keys and certificates before any handshake uses them.</summary>
internal static class KeyFiles
{
    /// <summary>
    /// What makes these files unusable. Null also where there is no OpenSSL to ask. What would fail a handshake is a
    /// warning.
    /// </summary>
    public static string? Validate(DtlsSettings settings, DtlsRoles roles, Action<string, string> warn)
    {
        if (!NativeLibrary.TryLoad(LibSsl.Library, out _))
            return null;
        try
        {
            using Credentials credentials = Credentials.Load(settings);
            new OwnChainCheck(credentials, settings, warn).Run(roles);
            new TrustCheck(credentials, settings, warn).Run(roles);
            return null;
        }
        catch (DtlsException e)
        {
            return e.Message;
        }
    }
}
