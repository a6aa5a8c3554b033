using System.Text;
using Plait.Config.Yaml;
using Plait.Model;
using Plait.Model.Settings;

namespace Plait.Config.Sections;

/// <summary>
/// Reads a tunnel's <c>dtls</c>, and looks at the files that it names. No message quotes their contents.
/// </summary>
/// <param name="configFile">Relative paths start at its folder.</param>
/// <param name="opensFiles">False for another machine's file.</param>
internal sealed class DtlsSection(string configFile, bool opensFiles = true)
{
    public static readonly Keys Keys = new(
        "dtls",
        ["psk-identity", "psk-file", "certificate", "key", "ca", "peer-name", "crl", "renew"]
    );

    private const int ShortestKey = 16;
    private const int LongestIdentity = 128;

    private const UnixFileMode ByOthers =
        UnixFileMode.GroupRead | UnixFileMode.GroupWrite | UnixFileMode.OtherRead | UnixFileMode.OtherWrite;

    private static readonly string[] OfCertificates = ["certificate", "key", "ca", "peer-name", "crl"];

    // Thousands of tunnels may name one file.
    private readonly Dictionary<(string Path, string Key), string?> _faults = [];
    private readonly Dictionary<DtlsSettings, (DtlsSettings Settings, Value Whole, Section Section)> _firstUses = [];

    public DtlsSettings? Read(Value? value)
    {
        if (value is not { } given || given.AsBoolean() == false)
            return null;
        if (Section.Read(given, Keys) is not { } section)
            return new DtlsSettings();

        var settings = new DtlsSettings();
        if (section["renew"] is { } renew)
            settings = settings with { Renew = ReadRenew(renew) };

        Value? ofCertificates = OfCertificates.Select(key => section[key]).FirstOrDefault(key => key is not null);
        if (ofCertificates is not null && !section.Has("psk-identity") && !section.Has("psk-file"))
            return ReadCertificates(given, section, settings);

        ofCertificates?.Error("a tunnel has a shared key or certificates; keep one of the two");
        return settings with
        {
            PskIdentity = ReadIdentity(section.Required("psk-identity", "NAME")),
            PskFile = ReadKeyFiles(section.Required("psk-file", "tunnel.key")),
        };
    }

    /// <summary>Has each set of PEM files checked, once it is known which way its tunnels go.</summary>
    public void Validate(CertificateCheck check, IEnumerable<TunnelSettings> tunnels)
    {
        ILookup<DtlsSettings, TunnelSettings> users = tunnels
            .Where(tunnel => tunnel.Dtls is not null)
            .ToLookup(tunnel => tunnel.Dtls!.OfFilesAlone());
        foreach ((DtlsSettings files, (DtlsSettings settings, Value whole, Section section)) in _firstUses)
        {
            DtlsRoles roles = DtlsRoles.None;
            if (users[files].Any(tunnel => tunnel.Sends))
                roles |= DtlsRoles.Client;
            if (users[files].Any(tunnel => tunnel.Receives))
                roles |= DtlsRoles.Server;
            if (check(settings, roles, (key, message) => (section[key] ?? whole).Warn(message)) is { } fault)
                whole.Error(fault);
        }
    }

    public static void WarnIfShared(Value at, string path, StreamReader file)
    {
        if ((File.GetUnixFileMode(((FileStream)file.BaseStream).SafeFileHandle) & ByOthers) != 0)
            at.Warn($"other users can read or change the key in {path}; run 'chmod 600' on it");
    }

    /// <summary>The words that follow the path of a key's file that could not be opened.</summary>
    public static string WhyUnreadable(Exception e) =>
        IsMissing(e) ? "does not exist; correct the path" : "cannot be read; it must be a file that this user may read";

    private static TimeSpan ReadRenew(Value value) =>
        Duration.Parse(value.Text, hours: 24) is { TotalSeconds: >= 0.5 } age
            ? age
            : value.Expected<TimeSpan>("a time from 500ms to 24h");

    private static string? ReadIdentity(Value? value)
    {
        string? name = value?.Name();
        if (name is not null && Encoding.UTF8.GetByteCount(name) > LongestIdentity)
            return value?.Expected<string>($"at most {LongestIdentity} bytes");
        return name;
    }

    private static string? ReadPeerName(Value? value)
    {
        if (value?.Name() is not { } name)
            return null;

        // OpenSSL would take a name that starts with a dot for all the names under it.
        if (name.StartsWith('.') || !name.All(c => char.IsAsciiLetterOrDigit(c) || c is '.' or '-' or '_' or ':'))
            return value.Value.Expected<string>("one DNS name or IP address, as the peer's certificate has it");
        return name;
    }

    private static string? Inspect(Value at, string path)
    {
        try
        {
            using StreamReader file = File.OpenText(path);
            if (at.Key is "psk-file" or "key")
                WarnIfShared(at, path, file);
            if (at.Key != "psk-file")
                return HasPem(file) ? null : "is not in PEM form; convert it with openssl";
            if (DtlsSettings.ReadKey(file) is not { } key)
                return DtlsSettings.KeyRule;
            if (key.Length < ShortestKey)
                at.Warn($"a key of under {ShortestKey} bytes can be guessed; make one with 'plait keygen FILE'");
            return null;
        }
        catch (Exception e) when (e is IOException or UnauthorizedAccessException)
        {
            bool keygenHelps = at.Key == "psk-file" && IsMissing(e);
            return keygenHelps ? $"{WhyUnreadable(e)}, or run 'plait keygen' to make it" : WhyUnreadable(e);
        }
    }

    private static bool IsMissing(Exception e) => e is FileNotFoundException or DirectoryNotFoundException;

    private static bool HasPem(StreamReader file)
    {
        char[] start = new char[64 * 1024];
        return start.AsSpan(0, file.ReadBlock(start)).Contains("-----BEGIN ", StringComparison.Ordinal);
    }

    private DtlsSettings ReadCertificates(Value whole, Section section, DtlsSettings settings)
    {
        int errors = whole.Diagnostics.ErrorCount;
        settings = settings with
        {
            Certificate = ReadFile(section.Required("certificate", "node.crt")),
            Key = ReadFile(section.Required("key", "node.key")),
            Ca = ReadFile(section.Required("ca", "ca.crt")),
            Crl = ReadFile(section["crl"]),
            PeerName = ReadPeerName(section.Required("peer-name", "east.example.net")),
        };
        if (whole.Diagnostics.ErrorCount == errors && !section.HasRefusedKey)
            _firstUses.TryAdd(settings.OfFilesAlone(), (settings, whole, section));
        return settings;
    }

    private KeyFileList ReadKeyFiles(Value? value)
    {
        if (value is not { } list)
            return new KeyFileList([]);

        Value[] items = list.IsEmpty ? [list] : list.Items();
        if (items.Length is 0 or > KeyFileList.MaxFiles)
        {
            list.Error($"{list.Key} must name 1 to {KeyFileList.MaxFiles} files, but names {items.Length}");
            return new KeyFileList([]);
        }

        List<string> paths = [];
        foreach (Value item in items)
        {
            if (ReadFile(item) is not { } path)
                continue;
            if (paths.Contains(path))
                item.Error($"{UserText.Escape(path)} is in the list twice; remove one");
            paths.Add(path);
        }

        return new KeyFileList([.. paths]);
    }

    private string? ReadFile(Value? value)
    {
        if (value is not { } at || NodeSection.ReadPath(at, configFile) is not { } path)
            return null;
        if (!opensFiles)
            return path;
        if (!_faults.TryGetValue((path, at.Key), out string? fault))
            _faults[(path, at.Key)] = fault = Inspect(at, path);
        if (fault is not null)
            at.Error($"{UserText.Escape(path)} {fault}");
        return path;
    }
}
