using System.Text;
using Plait.Linux;
using Plait.Model;
using Plait.Node.Core;
using Plait.Node.Management.Control;

namespace Plait.Cli.Lab;

/// <summary>
/// <c>NAME.lab</c> in the runtime folder, which has a lab's socket and its nodes' files. The lab keeps it locked, so one
/// that is not locked was left by a lab that was killed.
/// </summary>
internal sealed class LabFolder : IDisposable
{
    /// <summary>For the commands that run in a lab, this names the lab's folder.</summary>
    public const string Variable = "PLAIT_LAB";

    private const string Extension = ".lab";
    private const string NamespacesFile = "namespaces";
    private const int MaxNameBytes = 80;

    private readonly Descriptor _lock;

    private LabFolder(string location, Descriptor held)
    {
        Location = location;
        _lock = held;
    }

    public string Location { get; }

    /// <summary>Has a folder for each router's node.</summary>
    public string Routers => Path.Combine(Location, "routers");

    /// <summary>The folder of the lab that this process runs in; null if it is in none.</summary>
    private static string? Enclosing =>
        Environment.GetEnvironmentVariable(Variable) is { } folder
        && folder.EndsWith(Extension, StringComparison.Ordinal)
            ? folder
            : null;

    // In a lab, the runtime folder is that of a router's node.
    private static string Parent => Path.GetDirectoryName(Enclosing) ?? RuntimeFolder.Location;

    public static string SocketIn(string location) => Path.Combine(location, "lab.sock");

    /// <summary>The folder that goes first in the <c>PATH</c> of a lab's commands. It has a link to this program.</summary>
    public static string ProgramsIn(string location) => Path.Combine(location, "bin");

    /// <summary>Makes the folder of a new lab, after clearing away what killed labs have left.</summary>
    public static LabFolder Claim(string name)
    {
        if (name.Length == 0 || name.Any(UserText.IsControl) || Encoding.UTF8.GetByteCount(name) > MaxNameBytes)
            throw new UsageException(
                $"{UserText.Quote(name)} cannot be a lab's name, which is 1 to {MaxNameBytes} bytes of text; give one with --lab NAME"
            );
        if (Enclosing is not null)
            throw new UsageException("a lab cannot be started from inside another; leave 'plait lab exec' first");

        RuntimeFolder.Prepare();
        using Descriptor turn = FolderLock.Take(Parent);
        Sweep();

        string location = Path.Combine(Parent, Encode(name) + Extension);
        if (IsLab(location))
            throw new NodeException(
                $"the lab {UserText.Quote(name)} is running already; stop it, or give this one another name with --lab NAME"
            );
        bool isEmpty = IsOwnFolder(location) && Directory.GetFileSystemEntries(location).Length == 0;
        if (Path.Exists(location) && !isEmpty)
            throw new NodeException($"{location} is in the way, and is no lab's; move it, or use --lab NAME");

        Directory.CreateDirectory(location);
        File.WriteAllText(Path.Combine(location, NamespacesFile), "");
        return Descriptor.SetUp(new LabFolder(location, FolderLock.Take(location)), folder => folder.LinkProgram());
    }

    /// <summary>The folder of the running lab of this name. With no name, it is this process's lab, or the only one.</summary>
    public static string Find(string? name)
    {
        string[] running = [.. All().Where(IsRunning)];
        if (name is null && Enclosing is { } enclosing)
            name = NameOf(enclosing);
        if (running.Where(folder => name is null || NameOf(folder) == name).ToArray() is [var found])
            return found;

        if (running.Length == 0)
            throw new NodeException(
                Environment.IsPrivilegedProcess
                    ? "no lab is running; start one with 'plait lab up FILE', and wait for 'ready'"
                    : "this user has no lab running; a lab takes root, so run this command with sudo"
            );
        string names = string.Join(", ", running.Select(folder => UserText.Quote(NameOf(folder))));
        throw new UsageException(
            name is null
                ? $"several labs are running ({names}); choose one with --lab NAME"
                : $"no lab named {UserText.Quote(name)} is running; there is {names}"
        );
    }

    /// <summary>Records the lab's namespaces. Call it before any process starts in them.</summary>
    public void Record(IEnumerable<Host> hosts) => Residents.Record(Path.Combine(Location, NamespacesFile), hosts);

    /// <summary>Ends what still runs in the lab, and deletes the folder.</summary>
    public void Dispose()
    {
        using (_lock)
        {
            if (!IsLab(Location))
                return;

            Residents.End(Path.Combine(Location, NamespacesFile));
            using Descriptor turn = FolderLock.Take(Parent);
            Delete(Location);
        }
    }

    private static void Sweep()
    {
        foreach (string location in All())
        {
            using Descriptor? abandoned = FolderLock.TryTake(location);
            if (abandoned is null)
                continue;

            Residents.End(Path.Combine(location, NamespacesFile));
            Delete(location);
        }
    }

    // The file that marks it as a lab's goes last, in case this process is killed on the way.
    private static void Delete(string location)
    {
        Array.ForEach(Directory.GetDirectories(location), folder => Directory.Delete(folder, recursive: true));
        File.Delete(SocketIn(location));
        Directory.Delete(location, recursive: true);
    }

    private static string[] All() =>
        IsOwnFolder(Parent) ? [.. Directory.GetDirectories(Parent, $"*{Extension}").Where(IsLab).Order()] : [];

    private static bool IsOwnFolder(string path) =>
        FileStatus.Of(path) is { IsFolder: true } folder && folder.Owner == Libc.geteuid();

    private static bool IsLab(string location) =>
        IsOwnFolder(location) && File.Exists(Path.Combine(location, NamespacesFile));

    private static bool IsRunning(string location)
    {
        try
        {
            using var socket = new SocketPath(SocketIn(location));
            return socket.IsLive();
        }
        catch (SystemCallException)
        {
            return false;
        }
    }

    private static string NameOf(string location) => Uri.UnescapeDataString(Path.GetFileNameWithoutExtension(location));

    // A colon would split the folder's entry in PATH.
    private static string Encode(string name) =>
        string.Concat(name.Select(c => c is '%' or '/' or ':' ? Uri.HexEscape(c) : $"{c}"));

    private void LinkProgram()
    {
        DirectoryInfo programs = Directory.CreateDirectory(ProgramsIn(Location));
        if (NodeProcess.Program is [var program])
            File.CreateSymbolicLink(Path.Combine(programs.FullName, "plait"), program);
    }
}
