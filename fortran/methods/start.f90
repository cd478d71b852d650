!> Where a search begins: a feasible point at which f has a value.
module trdf_start
   use trdf_kinds, only: dp, infinity, is_finite
   use trdf_feasibility, only: find_feasible
   use trdf_linalg, only: ascending
   use trdf_run, only: run_state
   use trdf_scaling, only: first_scale
   use trdf_status, only: running, trdf_infeasible, trdf_no_finite_value
   implicit none(type, external)
   private
   public :: start_at, start_at_known, restart_point

   !> If f fails at the start, random points are tried, ever farther away up to a limit.
   integer, parameter :: base_attempts = 60, attempts_per_variable = 10
   real(dp), parameter :: spread_growth = 1.25_dp, max_spread = 10
   real(dp), parameter :: far_reach = 3, near_reach = 0.7_dp !! of restarts, in the variables' sizes
   real(dp), parameter :: near_bounds = 100 !! a range of fewer sizes than this is explored whole

contains

   !> Set the run's iterate from the caller's point x.
   recursive subroutine start_at(run, x, persist, status)
      type(run_state), intent(inout), target :: run
      real(dp), intent(in) :: x(:)
      logical, intent(in) :: persist !! search around x if f fails there
      integer, intent(out) :: status !! running, if a start was found
      real(dp) :: origin(run%region%n), spread
      integer :: attempt
      logical :: hinted, found

      call run%move_to(x, first_scale(run, x, trust_small=.true.))
      hinted = any(first_scale(run, x, trust_small=.false.) > run%region%scale)
      call make_feasible(run, found, once=hinted)
      if (hinted .and. .not. found) then
         call run%move_to(x, first_scale(run, x, trust_small=.false.))
         call make_feasible(run, found)
      end if
      status = trdf_infeasible
      if (.not. found) return
      status = trdf_no_finite_value
      origin = run%z
      spread = run%options%rhobeg
      do attempt = 0, base_attempts + attempts_per_variable*min(100, run%region%n)
         if (found) call run%objective%value_at(run%z, run%f)
         if (found .and. is_finite(run%f)) status = running
         if (status == running .or. .not. persist .or. run%region%n == 0) return
         if (run%objective%finished()) return
         ! A failure on a row's very edge has just made the row kept: step inside it first.
         if (run%objective%is_feasible(run%z) .or. attempt > 0) then
            call run%random%fill(run%z)
            run%z(:) = origin + spread*run%z
            call run%region%reflect(run%z)
         end if
         call make_feasible(run, found)
         spread = spread*spread_growth
         if (spread > max_spread*max(1.0_dp, run%options%rhobeg)) spread = run%options%rhobeg
      end do
   end subroutine start_at

   recursive subroutine make_feasible(run, found, once)
      type(run_state), intent(inout), target :: run
      logical, intent(out) :: found
      logical, intent(in), optional :: once

      if (run%region%problem%has_projection) then
         call run%region%project(run%z)
         found = run%objective%is_feasible(run%z)
      else if (run%region%n == 0) then
         found = run%objective%is_feasible(run%z)
      else
         call find_feasible(run%solver, run%random, run%z, found, once)
      end if
   end subroutine make_feasible

   !> Move to the best feasible known point, if there is no start yet or it is a better one.
   recursive subroutine start_at_known(run, status)
      type(run_state), intent(inout), target :: run
      integer, intent(inout) :: status
      integer, allocatable :: order(:)
      real(dp) :: z(run%region%n, 1)
      integer :: k

      if (.not. allocated(run%options%known_f)) return
      associate (x => run%options%known_x, f => run%options%known_f)
         allocate (order, source=ascending(merge(f, infinity, is_finite(f))))
         do k = 1, size(order)
            associate (j => order(k))
               if (.not. is_finite(f(j)) .or. (status == running .and. f(j) >= run%f)) return
               if (.not. run%region%holds_bounds(x(:, j))) cycle
               if (.not. run%objective%is_feasible(run%region%from_user(x(:, j)))) cycle
               call run%move_to(x(:, j), first_scale(run, x(:, j), trust_small=.false.))
               run%f = f(j)
               z(:, 1) = run%z
               call run%objective%consider(z, f(j:j))
               status = running
               return
            end associate
         end do
      end associate
   end subroutine start_at_known

   !> The caller's point for a restart. Odd restarts explore: anywhere between near bounds, and
   !> otherwise about x0. Even ones keep about half of the best point's variables, and move the
   !> rest.
   subroutine restart_point(run, x0, sizes, restart, x)
      type(run_state), intent(inout) :: run
      real(dp), intent(in) :: x0(:)
      real(dp), intent(in) :: sizes(:) !! of the caller's variables
      integer, intent(in) :: restart
      real(dp), intent(out) :: x(:)
      real(dp), dimension(run%region%n) :: z, u, coins, reach
      real(dp) :: level(1)

      associate (region => run%region)
         call run%random%fill(u)
         reach = region%from_user(sizes)
         if (modulo(restart, 2) == 1) then
            z = region%from_user(x0)
            call region%clip(z)
            z = z + far_reach*reach*u
            where (region%upper - region%lower < near_bounds*reach)
               z = (region%lower + region%upper + u*(region%upper - region%lower))/2
            end where
         else
            call run%random%fill(coins)
            call run%random%fill(level)
            where (coins > max(0.0_dp, minval(coins))) u = 0
            z = region%from_user(run%objective%best%x) + near_reach*3**level(1)*reach*u
         end if
         call region%reflect(z)
         call region%to_user(z, x)
      end associate
   end subroutine restart_point

end module trdf_start
