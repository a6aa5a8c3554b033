using Plait.Model.Settings;

namespace Plait.Config.Sections;

/// <summary>Returns what makes a set of PEM files unusable, and warns of the rest. That takes OpenSSL.</summary>
/// <param name="settings">The files.</param>
/// <param name="roles">The parts in a handshake that the tunnels with these files play.</param>
/// <param name="warn">Takes the key whose file is at fault, and the message.</param>
internal delegate string? CertificateCheck(DtlsSettings settings, DtlsRoles roles, Action<string, string> warn);
