!> The trust-region subproblem (4.4): minimize a quadratic over the true feasible set.
!>
!> Newton (SQP) steps come first. Each is carried back onto the constraints and must lower the
!> quadratic, so every iterate is a usable step and no merit function is needed. Where they fail,
!> the augmented Lagrangian takes over.
module trdf_subproblem
   use trdf_kinds, only: dp, eps, infinity
   use trdf_augmented_lagrangian, only: minimize_augmented
   use trdf_curvature, only: lagrangian
   use trdf_linalg, only: norm
   use trdf_linearization, only: constraint_system, max_cuts
   use trdf_polyhedron, only: inactive
   use trdf_quadratic, only: quadratic
   use trdf_quadratic_program, only: quadratic_program
   use trdf_region, only: feasible_region
   use trdf_restoration, only: restorer, restored, undefined
   use trdf_trust_region, only: trust_region, trust_step, ball, cube, near_edge
   implicit none(type, external)
   private
   public :: subproblem_solver, trust_step, ball, cube, near_edge

   integer, parameter :: max_newton_steps = 60
   integer, parameter :: fallback_iterations = 100
   real(dp), parameter :: sufficient = 0.05_dp       !! share of its promise that a step must keep
   !> A step that the radius cuts short is only a way-point, and need not be polished.
   real(dp), parameter :: rough_gain = 1.0e-2_dp, fine_move = 1.0e-4_dp

   type :: subproblem_solver
      type(constraint_system) :: system
      type(restorer) :: restoration
      type(quadratic_program) :: qp           !! its working set is that of the last solution
      type(lagrangian) :: lagrangian          !! its model is valid during a solve only
      real(dp), allocatable :: multipliers(:) !! of the rows, at the last solution
      real(dp), allocatable :: weights(:)     !! of the nonlinear rows' curvature in the Lagrangian
      real(dp) :: accuracy = 0                !! sought in x
      real(dp) :: looseness = 0               !! share of the decrease that a solve may leave
      integer :: solves = 0
   contains
      procedure :: set_up
      procedure :: solve
      procedure :: restart
   end type subproblem_solver

contains

   subroutine set_up(self, region, accuracy)
      class(subproblem_solver), intent(out) :: self
      type(feasible_region), intent(in), target :: region
      real(dp), intent(in) :: accuracy

      self%accuracy = accuracy
      call self%system%set_up(region, accuracy)
      call self%restoration%reserve(region%n, region%rows)
      call self%qp%reserve(region%n, region%rows + max_cuts)
      allocate (self%multipliers(region%rows + max_cuts), self%lagrangian%gradient(region%n), &
                self%weights(region%nonlinear), source=0.0_dp)
   end subroutine set_up

   !> Follow a change of the region's scale. Multipliers and the active set do not depend on it.
   subroutine restart(self)
      class(subproblem_solver), intent(inout) :: self
      type(feasible_region), pointer :: region

      region => self%system%region
      call self%system%set_up(region, self%accuracy)
   end subroutine restart

   recursive subroutine solve(self, q, centre, radius, shape, step)
      class(subproblem_solver), intent(inout), target :: self
      class(quadratic), intent(in), target :: q
      real(dp), intent(in), contiguous :: centre(:) !! feasible
      real(dp), intent(in) :: radius
      integer, intent(in) :: shape
      type(trust_step), intent(inout) :: step
      type(trust_region) :: trust

      trust%shape = shape
      trust%radius = radius
      allocate (trust%centre, source=centre)
      call trust%set_box(self%system%region, merge(radius, infinity, shape == cube))
      call trust%move(centre, step)
      step%decrease = 0
      step%undefined = .false.
      self%solves = self%solves + 1
      self%qp%space%looseness = self%looseness
      self%lagrangian%model => q
      call self%system%linearize(centre)
      call self%system%save()
      call newton_steps(self, q, trust, step)
      if (step%blocked .and. step%length < radius/10) call fall_back(self, q, trust, step)
   end subroutine solve

   recursive subroutine newton_steps(self, q, trust, step)
      type(subproblem_solver), intent(inout) :: self
      class(quadratic), intent(in) :: q
      type(trust_region), intent(inout) :: trust
      type(trust_step), intent(inout) :: step
      real(dp), dimension(size(step%z)) :: p, trial, aimed, barred
      real(dp) :: gain, before
      integer :: iteration, outcome, bars
      logical :: accepted

      bars = 0
      step%blocked = .false.
      do iteration = 1, max_newton_steps
         call plan(self, q, trust, step, p, gain)
         if (.not. self%qp%on_sphere) step%blocked = .false.
         ! The resolution is a worst case, so a gain somewhat below it is still worth one try.
         if (gain <= step%resolution/1000 .or. self%system%region%halted()) exit
         if (is_polished(self, trust, step, p, gain)) exit
         step%slope = gain/norm(p)
         aimed = step%z + p
         call pin(self, trust, step%z, aimed)
         call restore_trial(self, trust, aimed, trial, outcome)
         before = step%decrease
         accepted = .false.
         if (outcome == restored) call trust%offer(q, trial, sufficient*gain, step, accepted)
         if (accepted) then
            step%blocked = is_limited(self, trust) .and. gain > 100*step%resolution
            if (trust%limit >= infinity .and. is_exact(self, aimed, trial)) exit
            if (step%decrease - before > gain/2) trust%limit = max(trust%limit, 2*norm(p))
            call self%system%linearize(step%z)
         else
            if (gain <= step%resolution) exit
            step%blocked = outcome /= undefined .and. gain > 100*step%resolution
            trust%limit = min(trust%limit, norm(p))/3
            if (outcome == undefined) bars = bars + 1
            if (outcome == undefined .and. bars == 1) barred = aimed
            if (bars == 3) exit
         end if
         ! The program has one ball. While the limit uses it, it cannot slide along the sphere.
         if (trust%limit < infinity .and. trust%shape == ball &
             .and. step%length > near_edge*trust%radius) exit
      end do
      if (bars == 0) return
      step%undefined = step%length < norm(barred - trust%centre)/3
      if (step%undefined) call trust%move(barred, step)
   end subroutine newton_steps

   !> Solve the quadratic program at the step's end, and again if that changes the multipliers on
   !> which its Hessian rests.
   subroutine plan(self, q, trust, step, p, gain)
      type(subproblem_solver), intent(inout) :: self
      class(quadratic), intent(in) :: q
      type(trust_region), intent(in) :: trust
      type(trust_step), intent(inout) :: step
      real(dp), intent(out), contiguous :: p(:)
      real(dp), intent(out) :: gain
      real(dp) :: slack(self%system%rows), before(size(self%weights))
      integer :: n, pass

      n = size(p)
      associate (system => self%system, set => self%qp%set, k => self%system%rows, &
                 first => self%system%first, last => self%system%last)
         call system%describe(step%z, system%c, system%gradients, system%lower, system%upper, set)
         set%lower(:n) = trust%box(:, 1) - step%z
         set%upper(:n) = trust%box(:, 2) - step%z
         slack = set%tolerance(n + 1:n + k) &
                 + max(0.0_dp, set%lower(n + 1:n + k), -set%upper(n + 1:n + k))
         where (set%lower(n + 1:n + k) > -4*slack) set%lower(n + 1:n + k) = 0
         where (set%upper(n + 1:n + k) < 4*slack) set%upper(n + 1:n + k) = 0
         self%qp%offset(:) = step%d
         self%qp%radius = merge(max(trust%radius, step%length), infinity, trust%shape == ball)
         if (trust%limit < infinity) then
            self%qp%offset = 0
            self%qp%radius = trust%limit
            if (trust%shape == ball) then
               self%qp%radius = min(trust%limit, trust%radius/near_edge - step%length)
            end if
         end if
         self%lagrangian%gradient = 0
         if (step%length > 0) call q%times(step%d, self%lagrangian%gradient)
         self%lagrangian%gradient(:) = self%lagrangian%gradient + q%gradient
         do pass = 1, 3
            before = self%weights
            call self%lagrangian%weigh(system%curvature, before)
            call self%qp%solve(self%lagrangian, p, gain)
            call estimate_weights(self, q, p)
            if (sum(abs(self%weights - before)*system%lengths(first:last)) &
                <= sum(abs(self%weights)*system%lengths(first:last))/4) exit
            ! With no nonlinear row active, is_exact relies on the Hessian being the model's own.
            if (pass > 1 .and. maxval(abs(p)) > self%accuracy .and. any(abs(self%weights) > 0)) exit
         end do
         self%multipliers(:k) = self%qp%multipliers(n + 1:n + k)/system%lengths(:k)
         associate (forces => abs(self%qp%multipliers(n + 1:n + k)))
            step%resolution = 2*sum(forces*slack)
            ! Along a flat valley, rounding and the errors of the normals alone would promise a
            ! gain.
            if (gain <= sum(forces*set%blur(n + 1:n + k))*norm(p)/100 &
                + 10*eps*sum(abs(self%lagrangian%gradient*p))) gain = 0
         end associate
      end associate
   end subroutine plan

   !> First-order multipliers for the working set: at the program's start if its nonlinear rows are
   !> active there, and else at its solution p. The program's own would feed back through the
   !> curvature that they weigh, and could grow without bound.
   subroutine estimate_weights(self, q, p)
      type(subproblem_solver), intent(inout) :: self
      class(quadratic), intent(in) :: q
      real(dp), intent(in), contiguous :: p(:)
      real(dp) :: gradient(size(p)), inward(size(p))
      integer :: j, row

      self%weights = 0
      associate (n => size(p), system => self%system, active => self%qp%active, set => self%qp%set)
         associate (side => active%side(n + system%first:n + system%last), &
                    lower => set%lower(n + system%first:n + system%last), &
                    upper => set%upper(n + system%first:n + system%last))
            if (all(side == inactive)) return
            gradient = 0
            if (any(side /= inactive .and. lower < 0 .and. upper > 0)) call q%times(p, gradient)
         end associate
         gradient = gradient + self%lagrangian%gradient
         call active%basis%solve(gradient, inward)
         do j = 1, active%basis%size
            row = active%members(j) - n
            if (row < system%first .or. row > system%last) cycle
            if (inward(j) < 0 .and. set%lower(n + row) < set%upper(n + row)) cycle
            self%weights(row - system%first + 1) &
               = inward(j)*active%side(n + row)/system%lengths(row)
         end do
      end associate
   end subroutine estimate_weights

   !> Whether the limit, and not the problem, has made the Newton step as short as it is.
   pure logical function is_limited(self, trust)
      type(subproblem_solver), intent(in) :: self
      type(trust_region), intent(in) :: trust

      is_limited = trust%limit < infinity .and. self%qp%on_sphere
   end function is_limited

   pure logical function is_polished(self, trust, step, p, gain)
      type(subproblem_solver), intent(in) :: self
      type(trust_region), intent(in) :: trust
      type(trust_step), intent(in) :: step
      real(dp), intent(in) :: p(:), gain
      logical :: cut_short

      if (step%length <= 0) then
         is_polished = trust%limit < min(self%accuracy, trust%radius)/100
         return
      end if
      is_polished = trust%limit < self%accuracy/1000
      cut_short = step%length > near_edge*trust%radius
      if (is_limited(self, trust) .and. step%length < trust%radius/10) return
      is_polished = maxval(abs(p)) <= max(self%accuracy/20, fine_move*step%length) &
                    .or. gain <= self%looseness*step%decrease &
                    .or. (cut_short .and. gain <= rough_gain*step%decrease)
   end function is_polished

   !> Whether the quadratic program was the subproblem itself: no nonlinear row had a part in it.
   pure logical function is_exact(self, aimed, trial)
      type(subproblem_solver), intent(in) :: self
      real(dp), intent(in) :: aimed(:), trial(:)

      associate (n => size(trial), system => self%system)
         is_exact = maxval(abs(trial - aimed)) <= self%accuracy/100 &
                    .and. all(self%qp%active%side(n + system%first:n + system%last) == inactive)
      end associate
   end function is_exact

   !> Put exactly on the box the variables that the quadratic program put there.
   pure subroutine pin(self, trust, from, z)
      type(subproblem_solver), intent(in) :: self
      type(trust_region), intent(in) :: trust
      real(dp), intent(in) :: from(:)
      real(dp), intent(inout) :: z(:)
      real(dp) :: rounding(size(z))

      rounding = 100*eps*(abs(from) + maxval(abs(z - from)))
      where (self%qp%active%side(:size(z)) == inactive) rounding = 0
      where (z <= trust%box(:, 1) + rounding) z = trust%box(:, 1)
      where (z >= trust%box(:, 2) - rounding) z = trust%box(:, 2)
   end subroutine pin

   !> Restore onto the working set's face if possible, since the Lagrangian describes f there.
   recursive subroutine restore_trial(self, trust, aimed, trial, outcome)
      type(subproblem_solver), intent(inout) :: self
      type(trust_region), intent(in) :: trust
      real(dp), intent(in) :: aimed(:)
      real(dp), intent(out), contiguous :: trial(:)
      integer, intent(out) :: outcome

      trial = aimed
      call self%restoration%restore(self%system, trial, 0, outcome, self%qp%active%side, trust%box)
      if (outcome == restored .or. outcome == undefined) return
      call self%restoration%restore(self%system, trial, 0, outcome, box=trust%box)
   end subroutine restore_trial

   recursive subroutine fall_back(self, q, trust, step)
      type(subproblem_solver), intent(inout), target :: self
      class(quadratic), intent(in), target :: q
      type(trust_region), intent(inout) :: trust
      type(trust_step), intent(inout) :: step
      real(dp) :: z(size(step%z)), multipliers(self%system%rows)
      integer :: outcome
      logical :: accepted

      if (step%undefined) return
      if (trust%shape == ball) then
         call trust%set_box(self%system%region, trust%radius/sqrt(real(size(z), dp)))
      end if
      z = max(trust%box(:, 1), min(trust%box(:, 2), step%z))
      call minimize_augmented(self%system, q, trust%centre, trust%box, fallback_iterations, z, &
                              multipliers)
      call self%restoration%restore(self%system, z, 5, outcome, box=trust%box)
      if (outcome /= restored) return
      call trust%offer(q, z, step%resolution, step, accepted)
      if (accepted) self%multipliers(:size(multipliers)) = multipliers
      step%blocked = .false.
   end subroutine fall_back

end module trdf_subproblem
